package billing

import (
	"cmp"
	"strings"
	"time"
)

// A gateway may refuse to try a card, for a cause that is usually the card's. If the merchant's set-up is at fault,
// every card gets such a refusal. So a run first tries the other customers, and then tries the refused card again.

// refusedMark begins the LastError of an order whose card was refused at its last try.
const refusedMark = "card_refused "

func (o *Order) wasRefused() bool { return strings.HasPrefix(o.LastError, refusedMark) }

// refusalCountsAsDecline reports whether the card is to blame for a refusal. Somebody who waits for the answer gets
// it at the first try. A card that was just entered is always declined, so that the buyer can enter another.
func (a *Account) refusalCountsAsDecline(o *Order, p *Payment, result Result) bool {
	switch {
	case !result.CardRefused || o.Kind == VerificationOrder:
		return false
	case a.checkoutOfCard(o.CardID) != nil:
		return true
	}
	somebodyWaits := p.ExtraTry || o.Kind != RunOrder
	return result.SetUpTrusted && (somebodyWaits || !p.FirstRefusal)
}

// deferAfterTry leaves an order whose try was not charged. The same run may try once more if the card's
// description has been corrected, or if the card was refused for the first time.
func (a *Account) deferAfterTry(o *Order, p *Payment, run int64, result Result) {
	corrected := a.correctCard(p.CardID, result.Correction)
	firstFault := !o.Faulted
	setUpSuspected := result.CardRefused && !result.SetUpTrusted
	if result.CardRefused {
		result.Code = refusedMark + result.Code
	}
	if setUpSuspected {
		result.Message += "; other cards are refused too, so the set-up is suspected and nobody is dunned: run billingd verify"
	}
	switch {
	case p.FirstRefusal || (corrected && firstFault):
		a.deferOrder(o, 0, result)
	case setUpSuspected:
		o.TryAt = later(o.TryAt, a.Now.Add(time.Hour)) // spare the gateway a refusal of every card on every run
		a.deferOrder(o, run, result)
	default:
		a.deferOrder(o, run, result)
	}
}

// correctCard reports whether the correction changed the card.
func (a *Account) correctCard(id string, correction CardCorrection) bool {
	card := a.card(id)
	if card == nil {
		return false
	}
	former := CardCorrection{card.Brand, card.IssuerID}
	card.Brand = cmp.Or(correction.Brand, card.Brand)
	card.IssuerID = cmp.Or(correction.IssuerID, card.IssuerID)
	return former != CardCorrection{card.Brand, card.IssuerID}
}
