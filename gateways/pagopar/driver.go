package pagopar

import (
	_ "embed"
	"errors"
	"regexp"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
)

//go:embed form.js
var formScript string

var realHosts = regexp.MustCompile(`(^|\.)pagopar\.(com|com\.py)$`)

// Driver describes Pagopar.
func Driver() *gateways.Driver {
	return &gateways.Driver{
		Name:        Name,
		Title:       "Pagopar",
		NewSettings: func() gateways.Settings { return &Settings{} },
		Credentials: []string{"public_key", "private_key"},
		SigningKey:  "private_key",
		IsRealHost:  realHosts.MatchString,
		Buyer: gateways.BuyerRules{
			ToCharge:      []string{"name", "email", "document"},
			ToSaveCard:    []string{"name", "email", "phone", "document"},
			ToPayOnPage:   []string{"name", "email", "document"},
			CheckDocument: checkDocument,
		},
		Forms: gateways.Forms{Variants: []string{"upay", "bancard"}, Script: formScript, FixedReturn: true},
	}
}

// Limits returns what Pagopar takes in one order. Its paying call is never repeated.
func Limits() billing.GatewayLimits {
	return billing.GatewayLimits{Name: Name, Currency: "PYG", Minimum: 1_000, Maximum: 50_000_000}
}

func checkDocument(document string) error {
	if documentNumber(document) == "" {
		return errors.New("is not 5 to 24 digits, as Pagopar demands, or a RUC such as 1234567-8")
	}
	return nil
}

// Settings is a merchant's account at Pagopar. A RateLimit of 0 means none.
type Settings struct {
	BaseURL     string          `key:"base_url" default:"https://api.pagopar.com" format:"url"`
	PublicKey   gateways.Secret `key:"public_key" format:"token" needs:"private_key"`
	PrivateKey  gateways.Secret `key:"private_key" format:"token" needs:"public_key"`
	Concurrency int             `key:"concurrency" default:"4" range:"1 1000"`
	RateLimit   float64         `key:"rate_limit" default:"10" range:"0 100000"`
	Timeout     time.Duration   `key:"timeout" default:"30s" range:"10ms 10m"`
	// FormaPago is the payment method that orders name; 0 leaves the field out.
	FormaPago int `key:"forma_pago" default:"9" range:"0 1000"`
}

// Limits has one entry, as Pagopar takes only guaraníes.
func (s *Settings) Limits() []billing.GatewayLimits {
	limits := Limits()
	limits.Off = s.PublicKey.Reveal() == "" || s.PrivateKey.Reveal() == ""
	return []billing.GatewayLimits{limits}
}

// Options has the address, the pacing and the time-out.
func (s *Settings) Options() gateways.Options {
	return gateways.Options{BaseURL: s.BaseURL, Concurrency: s.Concurrency, RateLimit: s.RateLimit, Timeout: s.Timeout}
}

// NewClient calls New.
func (s *Settings) NewClient(options gateways.Options) (gateways.Gateway, error) {
	return New(Config{Options: options, PublicKey: s.PublicKey.Reveal(), PrivateKey: s.PrivateKey.Reveal(), PaymentMethod: s.FormaPago})
}
