package billing

import "time"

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
