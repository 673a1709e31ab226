package billing

import (
	"cmp"
	"slices"
	"time"
)

// AttachCard saves a card that the gateway holds, or restores the existing record of that card. It returns the
// orders to collect now: the unpaid orders, and the first order of each subscription that waited for a card.
func (a *Account) AttachCard(known Card, makeDefault bool) (*Card, []*Order, error) {
	former := a.defaultCard()
	card, err := a.findOrAddCard(known)
	if err != nil {
		return nil, nil, err
	}
	card.Provisional = false
	if makeDefault || former == nil {
		a.setDefault(card)
	}
	orders, err := a.cardChanged(card, former)
	return card, orders, err
}

// recordOf returns the record of a card that the gateway describes, also of a removed card, or nil.
func (a *Account) recordOf(known Card) *Card {
	return find(a.Cards, func(c *Card) bool {
		digitsAgree := c.LastFour == "" || known.LastFour == "" || c.LastFour == known.LastFour
		return c.sameGatewayIDs(known) && digitsAgree
	})
}

// findOrAddCard finds or adds the record of a card. A card that is not already saved is provisional.
func (a *Account) findOrAddCard(known Card) (*Card, error) {
	// A removed card keeps its declines, so that adding it again does not avoid the limit.
	card := a.recordOf(known)
	if card == nil {
		known.Provisional = true
		return a.addCard(known), nil
	}
	renewed := card.ExpiryYear != 0 && known.ExpiryYear != 0 && !card.sameExpiry(known)
	if card.disputed() || (card.BlockedBy != "" && !renewed) {
		return nil, Conflictf("card_blocked", "this card was declined for good (%s); the customer needs another", card.BlockedBy)
	}
	card.Provisional = !card.saved()
	card.ExpiryWarned = card.ExpiryWarned && !renewed
	card.Brand = cmp.Or(known.Brand, card.Brand)
	card.LastFour = cmp.Or(known.LastFour, card.LastFour)
	card.ExpiryMonth, card.ExpiryYear = cmp.Or(known.ExpiryMonth, card.ExpiryMonth), cmp.Or(known.ExpiryYear, card.ExpiryYear)
	card.IssuerID = cmp.Or(known.IssuerID, card.IssuerID)
	if known.FirstPaymentID != "" {
		card.NotePayment(Result{GatewayID: known.FirstPaymentID, NetworkID: known.NetworkID, NetworkLinkID: known.NetworkLinkID})
	}
	card.BlockedBy = ""
	card.Gone, card.Refused = false, false
	card.RemovedAt = known.RemovedAt
	return card, nil
}

// MakeDefault makes a card the first to be charged, and returns the orders to collect now.
func (a *Account) MakeDefault(id string) (*Card, []*Order, error) {
	card, err := a.savedCard(id)
	if err != nil || card.Default {
		return card, nil, err
	}
	former := a.defaultCard()
	card.Refused = false
	a.setDefault(card)
	orders, err := a.cardChanged(card, former)
	return card, orders, err
}

// RemoveCard stops billingd from charging a card.
func (a *Account) RemoveCard(id string) (*Card, error) {
	card, err := a.savedCard(id)
	if err != nil {
		return nil, err
	}
	wasDefault := card.Default
	card.RemovedAt = a.Now
	card.Default = false
	a.keepOneDefault()
	a.protectFromImport()
	next := a.defaultCard()
	if next == nil {
		a.raise(a.CardView(card), nil, PaymentMethodCleared)
	} else if wasDefault {
		a.raise(a.CardView(next), &Previous{CardID: card.ID}, PaymentMethodUpdated)
	}
	return card, nil
}

func (a *Account) savedCard(id string) (*Card, error) {
	card := a.card(id)
	if card != nil && card.saved() {
		return card, nil
	}
	return nil, NotFoundf("card", "customer %q has no card %q", a.Customer.ID, id)
}

func (a *Account) defaultCard() *Card { return find(a.Cards, func(c *Card) bool { return c.Default }) }

func (a *Account) setDefault(card *Card) {
	for _, other := range a.Cards {
		other.Default = other == card
	}
}

// protectFromImport keeps a later import from undoing a change of cards.
func (a *Account) protectFromImport() {
	for _, s := range a.Subscriptions {
		s.Imported = false
	}
}

func (a *Account) announceCard(card, formerDefault *Card) {
	a.protectFromImport()
	var previous *Previous
	if formerDefault != nil && formerDefault != card && card.Default {
		previous = &Previous{CardID: formerDefault.ID}
	}
	a.raise(a.CardView(card), previous, PaymentMethodUpdated)
}

// cardChanged announces a saved card. If that card is now the first to be charged, it asks for a try with the
// card.
func (a *Account) cardChanged(card, formerDefault *Card) ([]*Order, error) {
	a.announceCard(card, formerDefault)
	currencies := slices.DeleteFunc(a.currenciesOf(card.Gateway), func(currency Currency) bool { return a.cardFor(currency) != card })
	return a.requestTriesWithCard(card, currencies, false)
}

// requestTriesWithCard asks for a try at each unpaid order in the currencies, and orders the first period of each
// subscription that waits for a card. A card that the customer has just entered also pays a chargeback's order. If
// such a card is declined, the subscriptions keep waiting.
func (a *Account) requestTriesWithCard(card *Card, currencies []Currency, justEntered bool) (orders []*Order, err error) {
	for _, o := range a.Orders {
		owed := o.Status == OrderOpen && !o.isOffer()
		mayBeCharged := justEntered || o.ChargebackID == ""
		if owed && mayBeCharged && slices.Contains(currencies, o.Currency) {
			o.ExtraTry = true
			orders = append(orders, o)
		}
	}
	for _, s := range slices.Clone(a.Subscriptions) {
		if !s.AwaitsCard || !slices.Contains(currencies, s.Price.Currency) || a.beingPaid(s) {
			continue
		}
		draft, err := a.draftOnPresentTerms(s, FirstOrder)
		if err != nil {
			return nil, err
		}
		s.AwaitsCard = justEntered
		draft.DueSince = s.CreatedAt
		if justEntered {
			draft.CardID = card.ID
		}
		// An order that the gateway will not take is held when it is collected. The card must still be saved.
		order, err := a.issue(draft)
		if err != nil {
			return nil, err
		}
		orders = append(orders, order)
	}
	return orders, nil
}

// ReplaceCard updates a saved card to which the gateway has given another id, as when the issuer renews the card.
// listed is what the gateway now lists for the customer. It returns the orders to collect now.
func (a *Account) ReplaceCard(gateway, oldID, newID string, listed []Card) ([]*Order, error) {
	indexOf := func(id string) int {
		return slices.IndexFunc(listed, func(c Card) bool { return c.GatewayCardID == id })
	}
	card := find(a.Cards, func(c *Card) bool { return c.saved() && c.Gateway == gateway && c.GatewayCardID == oldID })
	if card == nil || card.disputed() {
		return nil, nil
	}
	newIndex := indexOf(newID)
	oldStillListed := oldID != newID && indexOf(oldID) >= 0
	if newIndex < 0 || oldStillListed {
		return nil, nil
	}
	known := listed[newIndex]
	if oldID == newID && card.sameExpiry(known) {
		return nil, nil
	}
	card.GatewayCardID = newID
	card.Brand = cmp.Or(known.Brand, card.Brand)
	card.LastFour = known.LastFour
	card.ExpiryMonth, card.ExpiryYear = known.ExpiryMonth, known.ExpiryYear
	card.ExpiryWarned = false
	card.IssuerID = known.IssuerID
	card.NetworkID, card.FirstNetworkID, card.NetworkLinkID = "", "", ""
	card.BlockedBy = ""
	card.Gone, card.Refused = false, false
	return a.cardChanged(card, nil)
}

// cardWarning returns when to warn that the subscription's card is about to expire, and that card. The time is
// zero if no warning is needed.
func (a *Account) cardWarning(s *Subscription) (time.Time, *Card) {
	card := a.cardFor(s.Price.Currency)
	if !s.renews() || card == nil || card.ExpiryYear == 0 || card.ExpiryWarned {
		return time.Time{}, nil
	}
	runsOut := LocalTime(time.Date(card.ExpiryYear, time.Month(card.ExpiryMonth)+1, 1, 0, 0, 0, 0, time.UTC), a.Zone)
	return a.CardNotice.before(runsOut, a.Zone), card
}
