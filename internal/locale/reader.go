package locale

import (
	"cmp"
	"maps"
	"strings"
	"time"

	"github.com/nicksnyder/go-i18n/v2/i18n"
	"github.com/nicksnyder/go-i18n/v2/i18n/template"

	"github.com/billingd/billingd/billing"
)

// Reader words things for one person. It is cheap to make and to copy.
type Reader struct {
	localizer *i18n.Localizer
	language  string
	// country is the reader's own, and merchantCountry is set only if the merchant shares the language.
	country, merchantCountry string
	currency                 billing.Currency
	zone                     *time.Location
}

// Args are the values of a message's arguments, already formatted.
type Args map[string]string

// Reader takes the customer's locale, such as "es" or "pt-BR". If that is empty or not one of ours it
// takes the merchant's, and then Spanish. Times are shown in zone; nil means UTC.
func (c *Catalogue) Reader(customer, merchant string, zone *time.Location) Reader {
	r := Reader{zone: cmp.Or(zone, time.UTC)}
	merchantLanguage, merchantCountry := split(merchant)
	if r.language, r.country = split(customer); r.language == "" {
		r.language, r.country = cmp.Or(merchantLanguage, languages[0]), merchantCountry
	}
	if r.language == merchantLanguage {
		r.merchantCountry = merchantCountry
	}
	r.localizer = c.localizers[r.language]
	return r
}

func split(locale string) (language, country string) {
	locale, err := billing.ParseLocale(locale)
	if err != nil {
		return "", ""
	}
	language, country, _ = strings.Cut(strings.TrimSuffix(locale, "-419"), "-")
	return language, country
}

// Language is "es", "pt" or "en".
func (r Reader) Language() string { return r.language }

// Tag is the reader's locale, as HTML's lang attribute takes it.
func (r Reader) Tag() string { return strings.TrimSuffix(r.language+"-"+r.country, "-") }

// Text words a message. If the id is unknown or an argument is missing, it gives the id, so that a
// slip in one label does not cost the whole page.
func (r Reader) Text(id string, args ...Args) string {
	text, err := r.text(id, merge(args))
	return orID(id, text, err)
}

// Plural is Text for a message with plural forms. The count is also its argument Count.
func (r Reader) Plural(id string, count int, args ...Args) string {
	text, err := r.plural(id, count, merge(args))
	return orID(id, text, err)
}

var strictParser = &template.TextParser{Option: "missingkey=error"}

func (r Reader) text(id string, args Args) (string, error) {
	return r.localizer.Localize(&i18n.LocalizeConfig{MessageID: id, TemplateData: args, TemplateParser: strictParser})
}

func (r Reader) plural(id string, count int, args Args) (string, error) {
	args["Count"] = r.Number(int64(count))
	if count == 0 {
		count = 2 // CLDR makes zero singular in Portuguese, but Brazilians write "0 dias"
	}
	return r.localizer.Localize(&i18n.LocalizeConfig{MessageID: id, TemplateData: args, PluralCount: count, TemplateParser: strictParser})
}

func merge(list []Args) Args {
	all := Args{}
	for _, args := range list {
		maps.Copy(all, args)
	}
	return all
}

func orID(id, text string, err error) string {
	if err != nil {
		return id
	}
	return text
}
