// Package mercadopago saves and charges cards through MercadoPago's Payments API, and opens Checkout
// Pro pages. An attempt is one idempotency key, one card token and one body, which a resend repeats
// byte for byte.
package mercadopago

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mercadopago/sdk-go/pkg/cardtoken"
	sdkconfig "github.com/mercadopago/sdk-go/pkg/config"
	"github.com/mercadopago/sdk-go/pkg/customer"
	"github.com/mercadopago/sdk-go/pkg/customercard"
	"github.com/mercadopago/sdk-go/pkg/merchantorder"
	"github.com/mercadopago/sdk-go/pkg/payment"
	"github.com/mercadopago/sdk-go/pkg/preference"
	"github.com/mercadopago/sdk-go/pkg/refund"
	"github.com/mercadopago/sdk-go/pkg/user"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

// Name is the driver's name. The account in the driver's own section of the settings has this name too.
const Name = "mercadopago"

// The values of Config.Form.
const (
	formSubscriptions    = "subscriptions"
	formCredentialOnFile = "credential_on_file" //nolint:gosec // The name of a form, not a credential.
)

// siteCurrencies has the currency that each country's accounts charge in.
var siteCurrencies = map[string]billing.Currency{
	"MLA": "ARS", "MLB": "BRL", "MLC": "CLP", "MCO": "COP", "MLM": "MXN", "MPE": "PEN", "MLU": "UYU",
}

// harmlessFields say nothing of a person, a card or a key.
var harmlessFields = []string{
	"status", "status_detail", "error", "message", "cause.code", "cause.description", "site_id", "currency_id",
	"transaction_amount", "transaction_amount_refunded", "amount", "min_allowed_amount", "installments", "payment_method_id", "payment_type_id",
	"type", "sub_type", "storage", "transaction_initiator", "additional_info_needed", "date_created", "date_approved", "total",
}

// Config is what a Client needs.
type Config struct {
	gateways.Options
	AccessToken string
	// PublicKey goes to the browser with the card form, which cannot be shown without it.
	PublicKey string
	// WebhookSecret signs notifications. Without it, every notification is refused.
	WebhookSecret string
	// Currency is the currency of the account's country. Requests have no currency field.
	Currency billing.Currency
	// Form is how renewals are described: "credential_on_file" (also if empty) or the older "subscriptions".
	Form string
	// ZeroAmountValidation says that MercadoPago has activated payments of 0 for the application.
	ZeroAmountValidation bool
}

// controls lets a Client embed these methods under a name that is not exported.
type controls = wire.Controls

// Client is a gateways.Gateway, Refunder, CardSaver, CardValidator, HostedCheckout, PageCloser, PaymentFetcher,
// ChangeFeed and MinimumFinder. Its Close drops the idle connections.
type Client struct {
	controls
	config    Config
	transport *wire.Transport
	// accountWorks is set once MercadoPago has created a payment for us.
	accountWorks atomic.Bool

	payments    payment.Client
	refunds     refund.Client
	tokens      cardtoken.Client
	cards       customercard.Client
	users       user.Client
	customers   customer.Client
	preferences preference.Client
	orders      merchantorder.Client
}

var (
	_ gateways.Gateway        = (*Client)(nil)
	_ gateways.CardSaver      = (*Client)(nil)
	_ gateways.CardValidator  = (*Client)(nil)
	_ gateways.HostedCheckout = (*Client)(nil)
	_ gateways.PageCloser     = (*Client)(nil)
	_ gateways.PaymentFetcher = (*Client)(nil)
	_ gateways.ChangeFeed     = (*Client)(nil)
	_ gateways.Refunder       = (*Client)(nil)
	_ gateways.MinimumFinder  = (*Client)(nil)
)

// New checks the settings and makes no request.
func New(config Config) (*Client, error) {
	section := config.Section(Name)
	if config.AccessToken == "" || !isVisibleASCII(config.AccessToken) {
		return nil, fmt.Errorf("%s.access_token must be set, without spaces or line breaks", section)
	}
	currencies := slices.Sorted(maps.Values(siteCurrencies))
	if !slices.Contains(currencies, config.Currency) {
		return nil, fmt.Errorf("%s.currency is %q; use that of the account's country, one of %v", section, config.Currency, currencies)
	}
	config.Form = cmp.Or(config.Form, formCredentialOnFile)
	if config.Form != formSubscriptions && config.Form != formCredentialOnFile {
		return nil, fmt.Errorf("%s.form is %q; use %s or %s", section, config.Form, formSubscriptions, formCredentialOnFile)
	}
	secrets := []string{config.AccessToken}
	if config.WebhookSecret != "" {
		secrets = append(secrets, config.WebhookSecret)
	}
	if config.PublicKey == config.AccessToken {
		return nil, fmt.Errorf("%s.public_key is the access token, which must never reach a browser; set the application's public key", section)
	}
	transport, err := wire.New(wire.Config{Options: config.Options, Name: Name, IdleTimeout: 20 * time.Second, Secrets: secrets, Harmless: harmlessFields})
	if err != nil {
		return nil, err
	}
	// WithTimeout and WithMaxRetries would replace our requester with a client that calls the real host.
	sdk, err := sdkconfig.New(config.AccessToken, sdkconfig.WithHTTPClient(requester{transport}))
	if err != nil {
		return nil, fmt.Errorf("setting up MercadoPago's SDK: %w", err)
	}
	return &Client{
		controls: transport, config: config, transport: transport,
		payments: payment.NewClient(sdk), refunds: refund.NewClient(sdk), tokens: cardtoken.NewClient(sdk),
		cards: customercard.NewClient(sdk), users: user.NewClient(sdk), customers: customer.NewClient(sdk),
		preferences: preference.NewClient(sdk), orders: merchantorder.NewClient(sdk),
	}, nil
}

// Limits returns what the account takes in one payment.
func (c *Client) Limits() billing.GatewayLimits {
	limits := Limits(c.config.Currency)
	limits.Name = c.transport.Account()
	limits.ValidatesCards = c.config.ZeroAmountValidation
	return limits
}

// Ready checks that MercadoPago takes the access token, and that the account charges in our currency.
func (c *Client) Ready(ctx context.Context) error { return c.transport.Ready(ctx, c.probe) }

func (c *Client) probe(ctx context.Context) error {
	answer := c.call(ctx, checkAccount, func(ctx context.Context) error { return errorOf(c.users.Get(ctx)) })
	if answer.err != nil {
		return answer.err
	}
	site := c.transport.Clean(answer.body.Get("site_id").Str, "")
	currency, known := siteCurrencies[site]
	if !known {
		return fmt.Errorf("the account's site is %q, whose currency is not known; use an account of one of %v", site, slices.Sorted(maps.Keys(siteCurrencies)))
	}
	if currency != c.config.Currency {
		return fmt.Errorf("the account charges in %s, but %s.currency is %s; correct that or the access token", currency, c.config.Section(Name), c.config.Currency)
	}
	return nil
}
