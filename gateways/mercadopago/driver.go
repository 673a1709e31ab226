package mercadopago

import (
	_ "embed"
	"net/url"
	"regexp"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
)

//go:embed form.js
var formScript string

var realHosts = regexp.MustCompile(`(^|\.)mercado(pago|libre|livre)\.(com|[a-z]{2}|com?\.[a-z]{2})$`)

// Driver describes MercadoPago.
func Driver() *gateways.Driver {
	return &gateways.Driver{
		Name:        Name,
		Title:       "Mercado Pago",
		NewSettings: func() gateways.Settings { return &Settings{} },
		Credentials: []string{"access_token", "currency"},
		SigningKey:  "webhook_secret",
		IsRealHost:  realHosts.MatchString,
		Buyer:       gateways.BuyerRules{ToSaveCard: []string{"email"}},
		Forms:       gateways.Forms{Script: formScript, Locale: brickLocale, ReturnedPayment: returnedPayment},
	}
}

// Limits returns what an account in that currency takes. MercadoPago's own limits differ by card
// brand and change over time, so they are not here: Client.Minimum asks for them.
func Limits(currency billing.Currency) billing.GatewayLimits {
	const day = 24 * time.Hour
	return billing.GatewayLimits{Name: Name, Currency: currency, Minimum: 1, PartialRefunds: true, ClosesPages: true,
		ResendFor: 5 * day, PendingFor: 4 * day}
}

// brickLocale returns one of the few locales that the Brick knows: a language with a country.
func brickLocale(language string, currency billing.Currency) string {
	switch {
	case language == "en":
		return "en-US"
	case language == "pt":
		return "pt-BR"
	case currency == "BRL":
		return "es-AR"
	}
	return "es-" + string(currency[:2])
}

// returnedPayment drops the word that MercadoPago writes for no payment.
func returnedPayment(query url.Values) string {
	id := query.Get("payment_id")
	if id == "null" {
		return ""
	}
	return id
}

// Settings is a merchant's account at MercadoPago. A RateLimit of 0 means none.
type Settings struct {
	BaseURL       string           `key:"base_url" default:"https://api.mercadopago.com" format:"url"`
	AccessToken   gateways.Secret  `key:"access_token" format:"token" needs:"currency" live:"MP_ACCESS_TOKEN" sandbox:"MP_SANDBOX_ACCESS_TOKEN"`
	PublicKey     gateways.Secret  `key:"public_key" format:"token" needs:"access_token" live:"MP_PUBLIC_KEY" sandbox:"MP_SANDBOX_PUBLIC_KEY"`
	WebhookSecret gateways.Secret  `key:"webhook_secret" format:"token"`
	Currency      billing.Currency `key:"currency" oneof:"ARS BRL CLP COP MXN PEN UYU"`
	Concurrency   int              `key:"concurrency" default:"16" range:"1 1000"`
	RateLimit     float64          `key:"rate_limit" default:"25" range:"0 100000"`
	Timeout       time.Duration    `key:"timeout" default:"30s" range:"10ms 10m"`
	// Form is the way in which a payment says that it is a recurring one.
	Form string `key:"form" default:"credential_on_file" oneof:"subscriptions credential_on_file"`
	// ZeroAmountValidation says that MercadoPago has activated payments of 0 for the application.
	ZeroAmountValidation bool `key:"zero_amount_validation" default:"false"`
	// Minimum and Maximum bound one charge. Zero means no bound.
	Minimum billing.Money `key:"minimum" needs:"currency"`
	Maximum billing.Money `key:"maximum" needs:"currency"`
}

// Limits has one entry, because an account charges in its country's currency. Charging needs no public key; only card forms do.
func (s *Settings) Limits() []billing.GatewayLimits {
	limits := Limits(s.Currency)
	limits.Off = s.AccessToken.Reveal() == ""
	limits.Minimum = max(limits.Minimum, s.Minimum.Minor)
	limits.Maximum = s.Maximum.Minor
	limits.ValidatesCards = s.ZeroAmountValidation
	return []billing.GatewayLimits{limits}
}

// Options has the address, the pacing and the time-out.
func (s *Settings) Options() gateways.Options {
	return gateways.Options{BaseURL: s.BaseURL, Concurrency: s.Concurrency, RateLimit: s.RateLimit, Timeout: s.Timeout}
}

// NewClient calls New.
func (s *Settings) NewClient(options gateways.Options) (gateways.Gateway, error) {
	return New(Config{Options: options, AccessToken: s.AccessToken.Reveal(), Currency: s.Currency, Form: s.Form,
		PublicKey: s.PublicKey.Reveal(), WebhookSecret: s.WebhookSecret.Reveal(), ZeroAmountValidation: s.ZeroAmountValidation})
}
