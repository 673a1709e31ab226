package billing

import (
	"cmp"
	"slices"
)

// AttachCard saves a card that the gateway holds, or brings back what is known of it. It returns
// the orders to collect now: what is unpaid, and the first of each subscription that waited for a card.
func (a *Account) AttachCard(known Card, makeDefault bool) (*Card, []*Order, error) {
	// A card that was removed keeps its declines, so that adding it again gets round no limit.
	card := find(a.Cards, func(c *Card) bool {
		return c.Gateway == known.Gateway && c.GatewayCustomerID == known.GatewayCustomerID && c.GatewayCardID == known.GatewayCardID &&
			(c.LastFour == "" || known.LastFour == "" || c.LastFour == known.LastFour)
	})
	former := a.defaultCard()
	if card == nil {
		card = a.addCard(known)
	}
	renewed := card.ExpiryYear != 0 && known.ExpiryYear != 0 && (known.ExpiryYear != card.ExpiryYear || known.ExpiryMonth != card.ExpiryMonth)
	if card.BlockedBy != "" && !renewed {
		return nil, nil, Conflictf("card_blocked", "this card was declined for good (%s); the customer needs another", card.BlockedBy)
	}
	card.Brand, card.LastFour = cmp.Or(known.Brand, card.Brand), cmp.Or(known.LastFour, card.LastFour)
	card.ExpiryMonth, card.ExpiryYear = cmp.Or(known.ExpiryMonth, card.ExpiryMonth), cmp.Or(known.ExpiryYear, card.ExpiryYear)
	card.FirstPaymentID, card.NetworkID = cmp.Or(card.FirstPaymentID, known.FirstPaymentID), cmp.Or(known.NetworkID, card.NetworkID)
	card.BlockedBy, card.Gone, card.RemovedAt = "", false, known.RemovedAt
	if makeDefault || former == nil {
		a.setDefault(card)
	}
	orders, err := a.cardChanged(card, former)
	return card, orders, err
}

// MakeDefault makes a card the one that is charged first, and returns the orders to collect now.
func (a *Account) MakeDefault(id string) (*Card, []*Order, error) {
	card, err := a.namedCard(id)
	if err != nil || card.Default {
		return card, nil, err
	}
	former := a.defaultCard()
	a.setDefault(card)
	orders, err := a.cardChanged(card, former)
	return card, orders, err
}

// RemoveCard stops billingd from charging a card.
func (a *Account) RemoveCard(id string) (*Card, error) {
	card, err := a.namedCard(id)
	if err != nil {
		return nil, err
	}
	wasDefault := card.Default
	card.RemovedAt, card.Default = a.Now, false
	a.keepOneDefault()
	a.leaveImport()
	if next := a.defaultCard(); next == nil {
		a.raise(a.CardView(card), nil, PaymentMethodCleared)
	} else if wasDefault {
		a.raise(a.CardView(next), &Previous{CardID: card.ID}, PaymentMethodUpdated)
	}
	return card, nil
}

func (a *Account) namedCard(id string) (*Card, error) {
	if card := a.card(id); card != nil {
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

// leaveImport keeps a later import from undoing a change of cards.
func (a *Account) leaveImport() {
	for _, s := range a.Subscriptions {
		s.Imported = false
	}
}

func (a *Account) cardChanged(card, former *Card) (orders []*Order, err error) {
	a.leaveImport()
	var previous *Previous
	if former != nil && former != card && card.Default {
		previous = &Previous{CardID: former.ID}
	}
	a.raise(a.CardView(card), previous, PaymentMethodUpdated)
	for _, o := range a.Orders {
		if o.Status == OrderOpen && !o.paidOnPage() && a.cardFor(o.Currency) == card {
			o.ExtraTry, orders = true, append(orders, o)
		}
	}
	for _, s := range slices.Clone(a.Subscriptions) {
		if s.AwaitsCard && a.cardFor(s.Price.Currency) == card && a.unpaidOrder(s) == nil {
			draft, err := a.newCycle(s, FirstOrder)
			if err != nil {
				return nil, err
			}
			// An order that the gateway will not take is held when it is collected. It must not cost the customer the card.
			s.AwaitsCard, draft.DueSince = false, s.CreatedAt
			order, err := a.issue(draft)
			if err != nil {
				return nil, err
			}
			orders = append(orders, order)
		}
	}
	return orders, nil
}
