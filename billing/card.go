package billing

import (
	"cmp"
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
	// IssuerID is the gateway's name for the card's bank, if it gave one.
	IssuerID string
	// These tie a renewal to the card's earlier payments, which helps approval. NetworkID is the card
	// network's id of the latest payment, or else of the first. The others are the first payment's.
	FirstPaymentID                           string
	NetworkID, FirstNetworkID, NetworkLinkID string

	Default bool
	// Provisional marks a card from a checkout whose first charge has no result yet. It is shown to
	// nobody, and pays only the orders that it was entered for.
	Provisional bool
	// BlockedBy is the code of the hard decline that ended this card's use.
	BlockedBy string
	// Gone is set while the gateway no longer lists the card. Such a card is tried last.
	Gone bool
	// Refused is set while the gateway refuses to try the card. Such a card is tried last too.
	Refused bool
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

func (c *Card) isLastChoice() bool { return c.Gone || c.Refused }

func (c *Card) notRemoved() bool { return c.RemovedAt.IsZero() }

// saved reports whether the card is one of the customer's.
func (c *Card) saved() bool { return c.notRemoved() && !c.Provisional }

func (c *Card) recentDeclines(now time.Time) []time.Time {
	return slices.DeleteFunc(slices.Clone(c.Declines), func(at time.Time) bool { return now.Sub(at) >= declineWindow })
}

func (c *Card) usable(now time.Time) bool {
	return c.BlockedBy == "" && (len(c.Declines) < maxDeclines || len(c.recentDeclines(now)) < maxDeclines)
}

// NotePayment keeps the ids of a payment that was made with the card, for later renewals to quote.
func (c *Card) NotePayment(paid Result) {
	if c.FirstPaymentID == "" {
		c.FirstPaymentID = paid.GatewayID
		c.FirstNetworkID = paid.NetworkID
		c.NetworkLinkID = paid.NetworkLinkID
	}
	c.NetworkID = cmp.Or(paid.NetworkID, c.FirstNetworkID, c.NetworkID)
}

func (a *Account) card(id string) *Card {
	return find(a.Cards, func(c *Card) bool { return c.ID == id && c.notRemoved() })
}

func (a *Account) sameCard(other Card) *Card {
	return find(a.Cards, func(c *Card) bool {
		return c.notRemoved() && c.sameGatewayIDs(other)
	})
}

func (c *Card) sameGatewayIDs(other Card) bool {
	return c.Gateway == other.Gateway && c.GatewayCustomerID == other.GatewayCustomerID && c.GatewayCardID == other.GatewayCardID
}

func (c *Card) sameExpiry(other Card) bool {
	return c.ExpiryYear == other.ExpiryYear && c.ExpiryMonth == other.ExpiryMonth
}

func (a *Account) addCard(card Card) *Card {
	card.ID = a.NewID("card")
	card.CustomerID = a.Customer.ID
	card.CreatedAt = a.Now
	a.Cards = append(a.Cards, &card)
	return &card
}

// keepOneDefault makes the newest card the default if none is.
func (a *Account) keepOneDefault() {
	newest := find(a.Cards, (*Card).saved)
	if newest != nil && a.defaultCard() == nil {
		newest.Default = true
	}
}

// savedForCurrency reports whether the card is saved at a gateway that takes the currency. Some gateways' requests
// have no currency field: 100 USD would be charged as 100 ARS.
func (a *Account) savedForCurrency(card *Card, currency Currency) bool {
	_, taken := a.GatewayIn(card.Gateway, currency)
	return taken && card.saved()
}

// cardOf picks the card for the order's next try, or nil if there is none.
func (a *Account) cardOf(o *Order) *Card {
	if o.CardID != "" {
		return find(a.Cards, func(c *Card) bool { return c.ID == o.CardID && c.notRemoved() && c.usable(a.Now) })
	}
	if o.ExtraTry {
		return a.cardFor(o.Currency)
	}
	return a.untriedCard(o)
}

func (a *Account) untriedCard(o *Order) *Card { return a.cardFor(o.Currency, o.TriedCards...) }

// cardFor picks the card to charge: the default card if it can pay, else the newest card that can. A card that the
// gateway no longer lists, or refuses to try, is the last choice. The result is nil if no card can pay.
func (a *Account) cardFor(currency Currency, exceptIDs ...string) *Card {
	rank := func(c *Card) int {
		switch {
		case c.isLastChoice():
			return 0
		case c.Default:
			return 2
		}
		return 1
	}
	var best *Card
	for _, card := range a.Cards {
		canPay := a.savedForCurrency(card, currency) && card.usable(a.Now) && !slices.Contains(exceptIDs, card.ID)
		if canPay && (best == nil || rank(card) >= rank(best)) {
			best = card
		}
	}
	return best
}
