package config

import (
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"time"

	"golang.org/x/net/idna"

	"github.com/billingd/billingd/billing"
)

// Pagopar is the merchant's account at Pagopar. A RateLimit of 0 means none.
type Pagopar struct {
	BaseURL     string        `key:"base_url" default:"https://api.pagopar.com" format:"url"`
	PublicKey   Secret        `key:"public_key" format:"token"`
	PrivateKey  Secret        `key:"private_key" format:"token"`
	Concurrency int           `key:"concurrency" default:"4" range:"1 1000"`
	RateLimit   float64       `key:"rate_limit" default:"10" range:"0 100000"`
	Timeout     time.Duration `key:"timeout" default:"30s" range:"10ms 10m"`
	// FormaPago is the payment method that orders name; 0 leaves the field out.
	FormaPago int `key:"forma_pago" default:"9" range:"0 1000"`
}

// On reports whether the gateway has credentials.
func (p Pagopar) On() bool { return p.PublicKey != "" && p.PrivateKey != "" }

// RealHost reports whether requests would go to Pagopar itself.
func (p Pagopar) RealHost() bool { return pagoparDomains.MatchString(hostOf(p.BaseURL)) }

// MercadoPago is the merchant's account at MercadoPago. A RateLimit of 0 means none.
type MercadoPago struct {
	BaseURL       string           `key:"base_url" default:"https://api.mercadopago.com" format:"url"`
	AccessToken   Secret           `key:"access_token" format:"token"`
	PublicKey     Secret           `key:"public_key" format:"token"`
	WebhookSecret Secret           `key:"webhook_secret" format:"token"`
	Currency      billing.Currency `key:"currency" oneof:"ARS BRL CLP COP MXN PEN UYU"`
	Concurrency   int              `key:"concurrency" default:"16" range:"1 1000"`
	RateLimit     float64          `key:"rate_limit" default:"25" range:"0 100000"`
	Timeout       time.Duration    `key:"timeout" default:"30s" range:"10ms 10m"`
	// Form is the way in which a payment says that it is a recurring one.
	Form string `key:"form" default:"subscriptions" oneof:"subscriptions credential_on_file"`
	// Minimum and Maximum bound one charge. Zero means no bound.
	Minimum Amount `key:"minimum"`
	Maximum Amount `key:"maximum"`
}

// On reports whether the gateway has credentials. Charging needs no public key; only card forms do.
func (m MercadoPago) On() bool { return m.AccessToken != "" }

// RealHost reports whether requests would go to MercadoPago itself.
func (m MercadoPago) RealHost() bool { return mercadoPagoDomains.MatchString(hostOf(m.BaseURL)) }

var (
	pagoparDomains     = regexp.MustCompile(`(^|\.)pagopar\.(com|com\.py)$`)
	mercadoPagoDomains = regexp.MustCompile(`(^|\.)mercado(pago|libre|livre)\.(com|[a-z]{2}|com?\.[a-z]{2})$`)
)

// hostOf is the name that an HTTP client would look up for address.
func hostOf(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return ""
	}
	host := parsed.Hostname()
	if ascii, err := idna.Lookup.ToASCII(host); err == nil {
		host = ascii
	}
	return strings.TrimRight(strings.ToLower(host), ".")
}

// inTheClear reports whether requests to address would cross a network unencrypted.
func inTheClear(address string) bool {
	host := hostOf(address)
	ip, _ := netip.ParseAddr(host)
	return strings.HasPrefix(address, "http:") && host != "localhost" && !ip.IsLoopback()
}
