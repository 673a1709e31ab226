package config

import (
	"fmt"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/billingd/billingd/billing"
)

// Checkout holds the choices about checkouts.
type Checkout struct {
	Lifetime     time.Duration    `key:"lifetime" default:"3 days" format:"lifetime"`
	VerifyAmount amountByCurrency `key:"verify_amount"`
	// InlineStyles has no effect: the page with a scripted card form always allows them.
	InlineStyles bool `key:"inline_styles" default:"false"`
}

// amountByCurrency is one amount for every currency, or one for each.
type amountByCurrency struct {
	every Amount
	minor map[billing.Currency]int64
}

// UnmarshalText keeps the amount for every currency, which is read once the gateways are known.
func (a *amountByCurrency) UnmarshalText(text []byte) error { return a.every.UnmarshalText(text) }

func (l *loader) amounts(key string, v value) amountByCurrency {
	all := amountByCurrency{minor: map[billing.Currency]int64{}}
	if text := strings.TrimSpace(v.node.Value); v.variable != "" && strings.HasPrefix(text, "{") {
		root, err := parseYAML(text)
		if err != nil {
			l.report(v.origin, key, "%v", err)
			return all
		}
		v = v.inner(root)
	}
	switch v.node.Kind {
	case yaml.ScalarNode:
		all.every.text = strings.TrimSpace(v.node.Value)
	case yaml.MappingNode:
		for _, p := range l.pairs(v, 0) {
			currency, err := billing.ParseCurrency(p.name)
			var amount billing.Money
			if _, repeated := all.minor[currency]; err == nil && repeated {
				err = fmt.Errorf("%s is set twice", currency)
			} else if err == nil {
				amount, err = parseMoney(strings.TrimSpace(p.node.Value), currency)
			}
			if all.minor[currency] = amount.Minor; err != nil {
				l.report(p.origin, key, "%v", err)
			}
		}
	default:
		l.report(v.origin, key, "expected an amount, or one for each currency: {PYG: 2000, ARS: 50}")
	}
	return all
}

func (l *loader) checkCheckout(c *Config) {
	if open := c.Checkout.Lifetime; open != 0 && (open < time.Hour || open > 30*24*time.Hour) {
		l.refuse("checkout.lifetime", "is not from 1 hour to 30 days")
	}
	verify := c.Checkout.VerifyAmount
	if verify.every.text == "" {
		return
	}
	for _, account := range c.Accounts {
		if !account.On() && !l.has(join(account.Section(), "currency")) { // a section that nobody has filled in
			continue
		}
		for _, limits := range account.Limits() {
			verify.minor[limits.Currency] = l.money("checkout.verify_amount", verify.every, limits.Currency).Minor
		}
	}
}
