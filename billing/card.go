package billing

import (
	"slices"
	"time"
)

// Card is a card that a gateway holds for a customer. Its number never reaches billingd.
type Card struct {
	ID         string
	CustomerID string
	Gateway    string
	// GatewayCustomerID and GatewayCardID are the gateway's own names for the customer and the card.
	GatewayCustomerID string
	GatewayCardID     string
	// Brand, LastFour and the expiry are empty where the gateway or an import did not give them.
	Brand                   string
	LastFour                string
	ExpiryMonth, ExpiryYear int
	ExpiryWarned            bool
	// FirstPaymentID and NetworkID tie a renewal to the card's earlier payments, which helps approval.
	FirstPaymentID string
	NetworkID      string

	Default bool
	// BlockedBy is the code of the hard decline that ended this card's use.
	BlockedBy string
	// Gone is set while the gateway no longer lists the card. Such a card is tried last.
	Gone bool
	// Declines holds the times of the recent declines.
	Declines  []time.Time
	CreatedAt time.Time
	RemovedAt time.Time
}

// The card networks fine merchants who keep trying a card that declines.
const (
	maxDeclines   = 15
	declineWindow = 30 * 24 * time.Hour
)

func (c *Card) kept() bool { return c.RemovedAt.IsZero() }

func (c *Card) recentDeclines(now time.Time) []time.Time {
	return slices.DeleteFunc(slices.Clone(c.Declines), func(at time.Time) bool { return now.Sub(at) >= declineWindow })
}

func (c *Card) usable(now time.Time) bool {
	return c.BlockedBy == "" && (len(c.Declines) < maxDeclines || len(c.recentDeclines(now)) < maxDeclines)
}

func (a *Account) card(id string) *Card {
	return find(a.Cards, func(c *Card) bool { return c.ID == id && c.kept() })
}

func (a *Account) sameCard(other Card) *Card {
	return find(a.Cards, func(c *Card) bool {
		return c.kept() && c.Gateway == other.Gateway && c.GatewayCustomerID == other.GatewayCustomerID && c.GatewayCardID == other.GatewayCardID
	})
}

func (a *Account) addCard(card Card) *Card {
	card.ID, card.CustomerID, card.CreatedAt = a.NewID("card"), a.Customer.ID, a.Now
	a.Cards = append(a.Cards, &card)
	return &card
}

// keepOneDefault makes the newest card the default if none is.
func (a *Account) keepOneDefault() {
	if newest := find(a.Cards, (*Card).kept); newest != nil && !slices.ContainsFunc(a.Cards, func(c *Card) bool { return c.Default }) {
		newest.Default = true
	}
}

// serves reports whether the card's gateway takes the currency. A gateway's request may name
// none, and would then take the same number in its own.
func (a *Account) serves(card *Card, currency Currency) bool {
	gateway, _ := a.Gateway(card.Gateway)
	return card.kept() && gateway.Currency == currency
}

// cardFor picks the card to charge: the default if it can pay, else the newest that can, and one
// that the gateway stopped listing only for want of another. It returns nil if none can.
func (a *Account) cardFor(currency Currency) *Card {
	rank := func(c *Card) int {
		switch {
		case c.Gone:
			return 0
		case c.Default:
			return 2
		}
		return 1
	}
	var best *Card
	for _, card := range a.Cards {
		if a.serves(card, currency) && card.usable(a.Now) && (best == nil || rank(card) >= rank(best)) {
			best = card
		}
	}
	return best
}
