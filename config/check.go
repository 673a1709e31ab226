package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/billingd/billingd/billing"
)

// check applies the rules that tie several settings together.
func (l *loader) check(c *Config) {
	l.checkRetrySteps(c.Dunning.RetryAfter)
	l.checkServers(c)
	l.checkEncryption(c)
	l.checkPages(c)
	l.checkCheckout(c)
	l.checkConsole(c)
	l.checkWebhooks(c)
	l.checkMessages(c)
	l.needs("pagopar.public_key", "pagopar.private_key")
	l.needs("pagopar.private_key", "pagopar.public_key")
	l.needs("mercadopago.public_key", "mercadopago.access_token")
	for _, key := range []string{"mercadopago.access_token", "mercadopago.minimum", "mercadopago.maximum"} {
		l.needs(key, "mercadopago.currency")
	}
	account := &c.MercadoPago
	account.Minimum.Money = l.money("mercadopago.minimum", account.Minimum, account.Currency)
	account.Maximum.Money = l.money("mercadopago.maximum", account.Maximum, account.Currency)
	if account.Maximum.Minor > 0 && account.Maximum.Minor < account.Minimum.Minor {
		l.refuse("mercadopago.maximum", "is below mercadopago.minimum")
	}
}

// needs refuses a key that is set without the other.
func (l *loader) needs(key, other string) {
	if l.has(key) && !l.has(other) && !l.failed(other) {
		l.refuse(key, "needs %s as well", other)
	}
}

func (l *loader) has(key string) bool { return l.given[key].node != nil }

// money reads an amount in its currency. A currency that is missing or wrong is reported elsewhere.
func (l *loader) money(key string, amount Amount, currency billing.Currency) billing.Money {
	if amount.text == "" || currency == "" {
		return billing.Money{}
	}
	money, err := parseMoney(amount.text, currency)
	if err != nil {
		l.refuse(key, "%v", err)
	}
	return money
}

func (l *loader) checkRetrySteps(steps []billing.Interval) {
	const maxRetrySteps = 20
	if len(steps) > maxRetrySteps {
		l.refuse("dunning.retry_after", "has more than %d steps", maxRetrySteps)
	}
	for i, step := range steps {
		switch key := fmt.Sprintf("dunning.retry_after[%d]", i); {
		case step.Days() == 0:
			l.refuse(key, "%q must be in days or weeks", step)
		case i > 0 && step.Days() <= steps[i-1].Days():
			l.refuse(key, "%q must be later than %q: each step counts from the first failure", step, steps[i-1])
		}
	}
}

func (l *loader) checkServers(c *Config) {
	if listen := c.HTTP.Listen; listen != "" && listen == c.Metrics.Listen && !strings.HasSuffix(listen, ":0") {
		l.refuse("metrics.listen", "is the same address as http.listen")
	}
	for i, key := range c.HTTP.ReadOnlyAPIKeys {
		if key != "" && slices.Contains(c.HTTP.APIKeys, key) {
			l.refuse(fmt.Sprintf("http.read_only_api_keys[%d]", i), "is also in http.api_keys, so it would not be read-only")
		}
	}
}

func (l *loader) checkEncryption(c *Config) {
	for _, address := range []struct {
		key, url string
		real     bool
	}{
		{"database.download_url", c.Database.DownloadURL, false},
		{"http.public_url", c.HTTP.PublicURL, false},
		{"pagopar.base_url", c.Pagopar.BaseURL, c.Pagopar.RealHost()},
		{"mercadopago.base_url", c.MercadoPago.BaseURL, c.MercadoPago.RealHost()},
	} {
		switch {
		case !inTheClear(address.url):
		case address.real:
			l.refuse(address.key, "must begin with https://, or the keys would travel unencrypted")
		case c.Live():
			l.refuse(address.key, "must begin with https:// in live mode, unless it is a loopback address")
		}
	}
}
