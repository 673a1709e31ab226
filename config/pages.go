package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/billingd/billingd/billing"
)

// Pages holds the choices about the customers' pages and the links to them.
type Pages struct {
	Prefix       string   `key:"prefix" default:"/billing" format:"prefix"`
	Logo         string   `key:"logo" format:"path"`
	Colour       string   `key:"color" format:"colour"`
	Templates    string   `key:"templates" format:"path"`
	Secret       Secret   `key:"secret" format:"token"`
	LinkLifetime Lifetime `key:"link_lifetime" default:"1 day"`
	Plans        []string `key:"plans" format:"line"`
}

// Checkout holds the choices about checkouts.
type Checkout struct {
	Lifetime     Lifetime `key:"lifetime" default:"3 days"`
	VerifyAmount Amounts  `key:"verify_amount"`
	InlineStyles bool     `key:"inline_styles" default:"false"`
}

// Lifetime is how long something stays valid, from a minute to 90 days.
type Lifetime time.Duration

var lifetimeText = regexp.MustCompile(`^(\d{1,6}) *(minute|hour|day|week)s?$`)

// ParseLifetime reads "30 minutes", "12 hours", "3 days" or "2 weeks".
func ParseLifetime(text string) (time.Duration, error) {
	const day, longest = 24 * 60, 90 * 24 * 60
	parts := lifetimeText.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return 0, fmt.Errorf(`%q is not a lifetime such as "30 minutes", "12 hours" or "3 days"`, text)
	}
	count, _ := strconv.ParseInt(parts[1], 10, 64) // at most six digits
	minutes := count * map[string]int64{"minute": 1, "hour": 60, "day": day, "week": 7 * day}[parts[2]]
	if minutes < 1 || minutes > longest {
		return 0, fmt.Errorf("%q is not from 1 minute to 90 days", text)
	}
	return time.Duration(minutes) * time.Minute, nil
}

// UnmarshalText reads what ParseLifetime does.
func (l *Lifetime) UnmarshalText(text []byte) error {
	length, err := ParseLifetime(string(text))
	*l = Lifetime(length)
	return err
}

// Amounts is one amount for every currency, or one for each.
type Amounts struct {
	every Amount
	minor map[billing.Currency]int64
}

// UnmarshalText keeps the amount for every currency, which is read once the gateways are known.
func (a *Amounts) UnmarshalText(text []byte) error { return a.every.UnmarshalText(text) }

func (l *loader) amounts(key string, v value) Amounts {
	all := Amounts{minor: map[billing.Currency]int64{}}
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

func (l *loader) checkPages(c *Config) {
	const shortestSecret = 32
	if secret := c.Pages.Secret; secret != "" && len(secret) < shortestSecret {
		l.refuse("pages.secret", "needs at least %d characters; openssl rand -hex 32 makes one", shortestSecret)
	}
	if lifetime := time.Duration(c.Checkout.Lifetime); lifetime != 0 && (lifetime < time.Hour || lifetime > 30*24*time.Hour) {
		l.refuse("checkout.lifetime", "is not from 1 hour to 30 days")
	}
	verify := c.Checkout.VerifyAmount
	if verify.every.text == "" {
		return
	}
	if c.Pagopar.On() {
		verify.minor["PYG"] = l.money("checkout.verify_amount", verify.every, "PYG").Minor
	}
	if currency := c.MercadoPago.Currency; currency != "" {
		verify.minor[currency] = l.money("checkout.verify_amount", verify.every, currency).Minor
	}
}

var (
	prefixText = regexp.MustCompile(`^(/[A-Za-z0-9_-]+)+$`)
	colourText = regexp.MustCompile(`^#([0-9A-Fa-f]{3}){1,2}$`)
)

func routePrefix(text string) (string, error) {
	prefix := "/" + strings.Trim(text, "/")
	if !prefixText.MatchString(prefix) {
		return "", errors.New("is not a path such as /billing, of letters, digits, hyphens and underscores")
	}
	if first := strings.Split(prefix, "/")[1]; slices.Contains([]string{"v1", "webhooks", "docs", "console"}, first) {
		return "", fmt.Errorf("cannot begin with /%s, which billingd keeps for itself", first)
	}
	return prefix, nil
}

func hexColour(text string) (string, error) {
	colour := "#" + strings.TrimPrefix(text, "#")
	if !colourText.MatchString(colour) {
		return "", fmt.Errorf(`%q is not a colour such as "#1f4fd8"`, text)
	}
	return colour, nil
}
