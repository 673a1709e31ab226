package billing

// Sighting is a payment as the gateway shows it, in an answer to our own authenticated question.
type Sighting struct {
	GatewayID string
	// Reference is our name for the payment or checkout; empty if the gateway does not tell.
	Reference string
	Amount    Money
	// Outcome is Paid if the money was ever taken, also if it has gone back since; Pending while the
	// gateway waits for it; and otherwise Declined or NotCharged.
	Outcome Outcome
	// Refunds lists the refunds that have been made, by whomever.
	Refunds []SeenRefund
	// ChargedBack says that the card's issuer has taken back what was not refunded.
	ChargedBack bool
	NetworkID   string
}

// SeenRefund is money that went back on a payment.
type SeenRefund struct {
	GatewayID string
	Amount    int64
}
