package locale

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/bojanz/currency"

	"github.com/billingd/billingd/billing"
)

var dollarCountries = []string{"EC", "PA", "PR", "SV", "US"}

// For gives a reader whose plain numbers have the same separators as its amounts in the currency.
// That matters only for a locale with no country.
func (r Reader) For(c billing.Currency) Reader {
	r.currency = c
	return r
}

// Money writes an amount: "Gs. 50.000", "R$ 49,90". Its spaces do not break.
func (r Reader) Money(m billing.Money) string {
	amount, err := currency.NewAmount(m.Decimal(), string(m.Currency))
	if err != nil {
		return m.String()
	}
	f := currency.NewFormatter(r.For(m.Currency).conventions())
	f.MinDigits, f.MaxDigits = uint8(m.Currency.Digits()), uint8(m.Currency.Digits())
	if r.language != "en" && !slices.Contains(dollarCountries, f.Locale().Territory) {
		f.SymbolMap["USD"] = "US$" // a bare $ would be read as pesos
	}
	return f.Format(amount)
}

// Amount is Money for an amount as billing's views hold it: "49.90" and "BRL".
func (r Reader) Amount(decimal, code string) string {
	m, err := billing.ParseMoney(decimal, billing.Currency(code))
	if err != nil {
		return decimal + " " + code
	}
	return r.Money(m)
}

// Number writes a whole number with separators of thousands.
func (r Reader) Number(n int64) string { return r.digits(strconv.FormatInt(n, 10)) }

// Decimal writes as many decimals as the number has: "1.234,5".
func (r Reader) Decimal(d billing.Decimal) string { return r.digits(d.String()) }

// Percent writes a number from 0 to 100 as a percentage: "10,5%".
func (r Reader) Percent(d billing.Decimal) string { return r.Decimal(d) + "%" }

func (r Reader) digits(plain string) string {
	amount, err := currency.NewAmount(plain, "USD") // the formatter needs a currency, and does not show it
	if err != nil {
		return plain
	}
	f := currency.NewFormatter(r.conventions())
	f.CurrencyDisplay, f.MinDigits = currency.DisplayNone, 0
	return f.Format(amount)
}

// conventions chooses whose separators and symbols to use.
func (r Reader) conventions() currency.Locale {
	home := ""
	if len(r.currency) == 3 && r.currency != "USD" && r.currency != "EUR" {
		home = string(r.currency[:2]) // a national currency's code begins with its country's
	}
	l := currency.Locale{Language: r.language, Territory: cmp.Or(r.country, home, r.merchantCountry)}
	switch {
	case l.Language != "es":
	case l.Territory == "":
		l.Territory = "419" // to CLDR, plain "es" is Spain
	case l.Territory == "BR":
		l.Language = "pt" // CLDR's es-BR has a decimal point, which no price in Brazil has
	}
	return l
}
