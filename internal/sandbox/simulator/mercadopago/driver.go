// Package mercadopago plays MercadoPago in the simulator: its API, the Card Payment Brick, Checkout Pro and its notifications.
package mercadopago

import (
	"cmp"
	"net/http"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// Name is the gateway's name in billingd's settings.
const Name core.Gateway = "mercadopago"

// The credentials that the simulator accepts.
const (
	AccessToken   = "TEST-demo-access-token" //nolint:gosec // a published sample
	PublicKey     = "TEST-demo-public-key"
	WebhookSecret = "demo-webhook-secret" //nolint:gosec // a published sample
)

// Options sets MercadoPago up. Every field may be left out.
type Options struct {
	// Currency also chooses the account's site. The default is ARS, on site MLA.
	Currency string
	// WebhookSecret signs notifications in place of the usual secret.
	WebhookSecret string
	// SearchDepth is how far the offset and limit of a search reach together. The default is 10,000 rows.
	SearchDepth int
}

// Driver is one merchant's MercadoPago. The simulator's lock guards its records.
type Driver struct {
	options  Options
	account  *core.Account
	site     site
	tokenIDs core.Mint

	tokens   []*token
	payments []*payment
	// byReference has the newest payment of each external_reference.
	byReference             map[string]*payment
	paymentKeys, refundKeys keys
	// openKeys has the idempotency record that each request in flight has made.
	openKeys    map[*core.Call]*keyRecord
	byEmail     map[string]registration
	preferences map[string]*preference
	// refusals is by the customer's id.
	refusals map[string]Refusal
}

// New returns a driver for one simulator.
func New(options Options) *Driver {
	options.Currency = cmp.Or(options.Currency, "ARS")
	options.WebhookSecret = cmp.Or(options.WebhookSecret, WebhookSecret)
	options.SearchDepth = cmp.Or(options.SearchDepth, 10_000)
	return &Driver{
		options: options, byReference: map[string]*payment{}, paymentKeys: keys{}, refundKeys: keys{},
		openKeys: map[*core.Call]*keyRecord{}, byEmail: map[string]registration{}, preferences: map[string]*preference{},
		refusals: map[string]Refusal{},
	}
}

// Describe implements core.Driver.
func (*Driver) Describe() core.Description {
	return core.Description{Gateway: Name, Operations: operations, Variants: variants, AccountVariants: accountVariants}
}

// Mount implements core.Driver.
func (d *Driver) Mount(account *core.Account) (err error) {
	d.account = account
	d.site, err = siteOf(d.options.Currency)
	if err != nil {
		return err
	}
	d.tokenIDs, err = core.NewMint(core.MintShort)
	if err != nil {
		return err
	}
	d.routeAPI()
	d.routeBrowser()
	d.routeControl()
	return nil
}

func (d *Driver) routeAPI() {
	bearer := "Bearer " + AccessToken
	// A handler that reads a body takes the lock itself, after decoding.
	decoding := func(pattern string, operation core.Operation, handle handler) {
		d.account.Route(pattern, operation, func(request *core.Call) core.Reply {
			c := call{request}
			if c.Fault == core.RefuseKey || c.Request.Header.Get("Authorization") != bearer {
				return c.apiError(http.StatusUnauthorized, 0, "invalid access token")
			}
			return handle(c)
		})
	}
	bodiless := func(pattern string, operation core.Operation, handle handler) {
		decoding(pattern, operation, func(c call) core.Reply {
			return c.Process(func() core.Reply { return handle(c) })
		})
	}
	bodiless("GET /users/me", User, d.user)
	bodiless("GET /v1/payment_methods", ListMethods, d.listMethods)
	decoding("POST /v1/card_tokens", CreateToken, d.createToken)
	bodiless("GET /v1/card_tokens/{token}", GetToken, d.getToken)
	decoding("POST /v1/payments", Pay, d.createPayment)
	bodiless("GET /v1/payments/{payment}", GetPayment, d.getPayment)
	decoding("PUT /v1/payments/{payment}", CancelPayment, d.cancelPayment)
	bodiless("GET /v1/payments/search", Search, d.search)
	decoding("POST /v1/payments/{payment}/refunds", CreateRefund, d.createRefund)
	bodiless("GET /v1/payments/{payment}/refunds", ListRefunds, d.listRefunds)
	bodiless("GET /v1/payments/{payment}/refunds/{refund}", GetRefund, d.getRefund)
	bodiless("GET /v1/customers/{customer}/cards", ListCards, d.listCards)
	bodiless("GET /v1/customers/{customer}/cards/{card}", GetCard, d.oneCard)
	bodiless("DELETE /v1/customers/{customer}/cards/{card}", DeleteCard, d.oneCard)
	decoding("POST /v1/customers", CreateCustomer, d.createCustomer)
	bodiless("GET /v1/customers/search", SearchCustomers, d.searchCustomers)
	decoding("POST /v1/customers/{customer}/cards", SaveCard, d.saveCard)
	decoding("POST /checkout/preferences", CreatePreference, d.createPreference)
	decoding("PUT /checkout/preferences/{preference}", UpdatePreference, d.updatePreference)
	bodiless("GET /merchant_orders/search", SearchOrders, d.searchOrders)
	bodiless("GET /merchant_orders/{order}", GetOrder, d.getMerchantOrder)
}

func (d *Driver) routeBrowser() {
	d.account.Handle("GET /js/v2", http.HandlerFunc(serveScript))
	d.account.RouteForm("/_simulator/brick", d.serveBrick)
	d.account.RoutePage("/checkout/v1/redirect", func(r *http.Request) string { return r.URL.Query().Get("pref_id") })
}

func (d *Driver) routeControl() {
	d.account.Handle("PUT /_simulator/mercadopago/customers/{customer}/refusal", core.Apply(func(r *http.Request, refusal Refusal) error {
		return d.SetRefusal(r.PathValue("customer"), refusal)
	}))
	d.account.Handle("POST /_simulator/mercadopago/tokens", core.Respond(func(_ *http.Request, card core.TypedCard) (BrickCard, error) {
		return d.BrowserToken(card)
	}))
	d.account.Handle("POST /_simulator/mercadopago/customers/{customer}/cards/{card}/replace", core.Respond(func(r *http.Request, card core.Card) (core.Card, error) {
		return d.ReplaceCard(r.PathValue("customer"), r.PathValue("card"), card)
	}))
}
