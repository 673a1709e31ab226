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

// isFirstRefusal reports whether a refusal is news: neither the order's last try nor the card has met one.
func (a *Account) isFirstRefusal(o *Order, p *Payment, result Result) bool {
	card := a.card(p.CardID)
	return result.CardRefused && !o.wasRefused() && (card == nil || !card.Refused)
}

// refusalCountsAsDecline reports whether the card is to blame for a refusal. Somebody who waits for the answer gets
// it at the first try.
func refusalCountsAsDecline(o *Order, p *Payment, result Result) bool {
	mayBeBlamed := result.CardRefused && result.SetUpTrusted && o.Kind != VerificationOrder
	somebodyWaits := p.ExtraTry || o.Kind != RunOrder
	return mayBeBlamed && (somebodyWaits || !p.FirstRefusal)
}

// deferAfterTry leaves an order whose try was not charged. The same run may try once more if the card's
// description has been corrected, or if the card was refused for the first time.
func (a *Account) deferAfterTry(o *Order, p *Payment, run int64, result Result) {
	corrected := a.correctCard(p.CardID, result.Correction)
	if result.CardRefused {
		result.Code = refusedMark + result.Code
	}
	setUpSuspected := result.CardRefused && !result.SetUpTrusted
	if setUpSuspected {
		result.Message += "; other cards are refused too, so the set-up is suspected and nobody is dunned: run billingd verify"
	}
	switch {
	case p.FirstRefusal && !p.ExtraTry && o.Kind == RunOrder, corrected && !o.Faulted:
		run = 0
	case setUpSuspected || result.NeedsPerson:
		a.stopTrying(o, p, result)
	}
	if o.Status == OrderOpen {
		a.deferOrder(o, run, result)
	}
}

// stopTrying follows a fault that another try would meet too. A buyer who has just entered the card gets the form
// back. A try that nobody asked for is repeated only after an hour.
func (a *Account) stopTrying(o *Order, p *Payment, fault Result) {
	o.LastError = fault.Text()
	if !p.ExtraTry {
		o.TryAt = later(o.TryAt, a.Now.Add(time.Hour))
	}
	if a.checkoutOfCard(o.CardID) == nil {
		return
	}
	a.dropEnteredCard(o.CardID, fault)
	if o.Kind != RunOrder {
		a.voidDeclined(o)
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
