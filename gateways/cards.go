package gateways

import (
	"context"
	"errors"

	"github.com/billingd/billingd/billing"
)

// CardSaver is a gateway with a form in which customers save cards. The card's number goes from
// the browser to the gateway. An error that the buyer can correct is a *billing.Error whose Field is
// "name", "email", "phone" or "document".
type CardSaver interface {
	CardLister
	// Enrol makes sure that the gateway knows the buyer, under id if that is not empty, and returns
	// the buyer's id there. A new id never has someone else's cards.
	Enrol(ctx context.Context, buyer billing.Party, id string) (string, error)
	// CardForm opens a form. variant chooses among the gateway's forms; empty means the usual form.
	CardForm(ctx context.Context, gatewayCustomerID, returnURL, variant string) (CardForm, error)
	// SaveCard ends the form, whatever outcome the browser reports, and returns the new card or ErrNoNewCard.
	SaveCard(ctx context.Context, gatewayCustomerID string, entry CardEntry) (billing.Card, error)
	// DeleteCard deletes a card at the gateway. A card that is not there is no error.
	DeleteCard(ctx context.Context, card billing.Card) error
}

// ErrNoNewCard means that the form saved no card.
var ErrNoNewCard = errors.New("the gateway saved no card")

// CardFormKind says how a page shows a form.
type CardFormKind string

const (
	// FrameForm is a page of the gateway's at URL, shown in a frame. It sends the browser to the return URL.
	FrameForm CardFormKind = "frame"
	// BancardForm is a frame at URL that posts its outcome to the page around it, which must then go to the return URL.
	BancardForm CardFormKind = "bancard"
	// BrickForm is MercadoPago's Card Payment Brick: the script at URL, given PublicKey, returns a token to the page.
	BrickForm CardFormKind = "brick"
)

// CardForm is what a page needs to show a gateway's card form.
type CardForm struct {
	Kind      CardFormKind
	URL       string
	PublicKey string
	// Origins lists the origins that the form loads scripts, frames, styles and images from, or
	// connects to, for a content security policy.
	Origins []string
	// RunsScript is set if the form is a script from Origins that runs in our page, and not only a frame. The
	// page then allows inline styles, and gives the script a nonce for the inline scripts that it writes.
	RunsScript bool
	// Before is the gateway's own note of the cards that it listed when the form was opened.
	Before []string
}

// CardEntry is what is known when the browser comes back from a form.
type CardEntry struct {
	// ReturnURL and Before are copied from the CardForm.
	ReturnURL string
	Before    []string
	// Token, Brand and IssuerID are what a BrickForm returned.
	Token, Brand, IssuerID string
	// DeviceID is the gateway's name for the buyer's browser, if its script made one.
	DeviceID string
}

// CardValidator is a gateway that can ask some cards' issuers about them without a charge.
type CardValidator interface {
	// CanValidate reports whether ValidateCard works for the account and the card's brand.
	CanValidate(card billing.Card) bool
	// ValidateCard makes a payment of 0 with the charge's card and token. Paid means that the card is
	// good, and the result's ids are then what later renewals refer to. Any other result proves nothing.
	ValidateCard(ctx context.Context, charge billing.Charge) billing.Result
}
