package gateways

import (
	"net/url"

	"github.com/billingd/billingd/billing"
)

// Driver describes one payment processor. All that the settings, the pages, the importer and the
// metrics know of the processor is here, and the program lists its drivers in one place.
type Driver struct {
	// Name is the driver's name in the settings. The section of that name is an account of the same name.
	Name string
	// Title is the processor's name for people.
	Title string

	// NewSettings returns a pointer to an empty struct, which package config fills in by its tags.
	NewSettings func() Settings
	// Credentials lists the keys of the settings that turn an account on.
	Credentials []string
	// SigningKey is the key of the setting with which notifications are verified. It is empty if they are not signed.
	SigningKey string
	// IsRealHost reports whether a host, in lower case, is the processor's own. The billing clock cannot
	// be shifted while an account points there, and requests must be encrypted.
	IsRealHost func(host string) bool

	Buyer BuyerRules
	Forms Forms
}

// BuyerRules says what a processor must know of a buyer. The lists hold "name", "email", "phone" and "document".
// They let a page ask for everything at once. The client may still refuse a detail.
type BuyerRules struct {
	ToCharge, ToSaveCard, ToPayOnPage []string
	// CheckDocument may be nil. Its error is the rest of a sentence about the document: "is not 8 digits".
	CheckDocument func(document string) error
}

// Forms says what billingd's pages must do for a processor's forms and pages. Any field may be left out. What a
// card form may load, for the content security policy, comes with each CardForm.
type Forms struct {
	// Variants names the card forms, if there are several, with the usual form first.
	Variants []string
	// Script is JavaScript that the card forms need. It runs after the pages' own script, and may call that script's show(id, shown).
	Script string
	// Locale gives the locale to tell a card form, for the reader's language.
	Locale func(language string, currency billing.Currency) string
	// FixedReturn is set if the processor sends every buyer back to one address, which ends in the id of their page.
	FixedReturn bool
	// ReturnedPayment reads the id of a payment from the query with which a buyer comes back, or returns "".
	ReturnedPayment func(query url.Values) string
}

// Settings is one account's settings, in a struct of its driver's.
type Settings interface {
	// Limits has an entry for each currency that the account takes, or one entry with no currency if the settings
	// name none. Off is set in each entry if the account has no credentials.
	Limits() []billing.GatewayLimits
	// Options has the address, the pacing and the time-out.
	Options() Options
	// NewClient makes no request. It is given the result of Options, with the other fields filled in.
	NewClient(Options) (Gateway, error)
}

// Secret is a key in an account's settings. It is kept behind a pointer, so that printing, logging
// or encoding the settings does not show it.
type Secret struct{ text *string }

// NewSecret wraps a key.
func NewSecret(text string) Secret { return Secret{&text} }

// Reveal is the key itself, or "" if none is set.
func (s Secret) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// UnmarshalText sets the key.
func (s *Secret) UnmarshalText(text []byte) error {
	*s = NewSecret(string(text))
	return nil
}
