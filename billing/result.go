package billing

import (
	"cmp"
	"time"
)

// Outcome is what is known of a payment or a refund.
type Outcome string

const (
	// Paid means that the gateway confirmed that the money moved, in the right amount.
	Paid Outcome = "paid"
	// Declined means that the card was refused. It alone counts against the customer.
	Declined Outcome = "declined"
	// Pending means that the gateway has the payment and has not decided yet.
	Pending Outcome = "pending"
	// Unknown means that money may or may not have moved.
	Unknown Outcome = "unknown"
	// NotCharged means that certainly no money moved, through no fault of the customer.
	NotCharged Outcome = "not_charged"
)

// Undecided reports whether money may still move.
func (o Outcome) Undecided() bool { return o == Unknown || o == Pending }

// DeclineReason says why a card was declined, as far as its holder may be told. It is empty for any other cause.
// There is no reason for fraud or a stolen card, so that a thief learns nothing from the page.
type DeclineReason string

// The reasons for a decline. The last three are billingd's own.
const (
	DeclineInsufficientFunds DeclineReason = "insufficient_funds"
	DeclineExpiredCard       DeclineReason = "expired_card"
	DeclineIncorrectDetails  DeclineReason = "incorrect_details"
	DeclineCardDisabled      DeclineReason = "card_disabled"
	DeclineCallIssuer        DeclineReason = "call_issuer"
	DeclineNoCard            DeclineReason = "no_card"
	DeclineAmountRose        DeclineReason = "amount_rose"
	DeclineChargeback        DeclineReason = "chargeback"
)

// Result is a gateway's answer about one payment or refund.
type Result struct {
	Outcome Outcome
	// GatewayID is the gateway's own name for the payment or refund, once known.
	GatewayID string
	// Code and Message are the gateway's raw words, or ours if it said none. They hold no secret.
	Code, Message string
	// Reason is set only on a decline.
	Reason DeclineReason
	// Hard marks a decline that must never be retried on this card.
	Hard bool
	// CardGone marks a decline because the gateway knows the customer and no longer lists the card.
	CardGone bool
	// NeedsPerson holds the work at once, because waiting is not likely to settle it.
	NeedsPerson bool
	// WatchUntil, on a decline or a payment not charged, says that it could still turn out paid:
	// the order gets no new attempt until the gateway, asked at or after this time, answers without it.
	WatchUntil time.Time
	// Lapsed marks a payment that is not charged although the gateway accepted it: it ran out unpaid,
	// and the gateway does not say whose fault that was.
	Lapsed bool
	// OthersPaid is set beside Lapsed if the gateway charged other cards between the order's issue and this try.
	OthersPaid bool
	// CardRefused marks a payment that is not charged because the gateway would not try the card. A fault in
	// the account's set-up looks the same, so SetUpTrusted is set beside it unless other cards suggest one.
	CardRefused, SetUpTrusted bool
	// Correction is set on a payment that is not charged because billingd described the card wrongly.
	Correction CardCorrection
	// NetworkID and NetworkLinkID are the card network's ids of a paid charge, which later renewals quote.
	NetworkID, NetworkLinkID string
}

// CardCorrection is a card as its gateway lists it. An empty field corrects nothing.
type CardCorrection struct{ Brand, IssuerID string }

// Charge is all that a gateway needs to take one payment from a saved card.
type Charge struct {
	// Reference names this attempt at the gateway: at most 32 letters and digits, partly random.
	Reference   string
	Amount      Money
	Description string
	Buyer       Party
	Card        Card
	// Renewal describes the subscription that is paid for. It is zero for any other charge.
	Renewal Renewal
	// CustomerPresent is false for a charge that a run makes.
	CustomerPresent bool
	// Token, if not empty, comes from the card's form and includes the security code. This charge uses
	// it in place of a fresh token.
	Token string
	// DeviceID is the gateway's name for the browser in which the card was just entered, if there is one.
	DeviceID string
}

// Renewal tells the card's issuer which recurring payment a charge is.
type Renewal struct {
	SubscriptionID string
	Number         int // 1 for the first period that billingd bills
	Interval       Interval
	Date           time.Time // the period's start, in the billing time zone
}

// Party is a buyer or a seller, as an order names it.
type Party struct {
	Name     string   `json:"name,omitempty"`
	Email    string   `json:"email,omitempty"`
	Phone    string   `json:"phone,omitempty"`
	Document string   `json:"document,omitempty" doc:"Identity or tax number."`
	Lines    []string `json:"billing_lines,omitempty" doc:"Address and whatever else an invoice must show."`
}

// Text joins the result's code and message.
func (r Result) Text() string {
	if r.Code == "" || r.Message == "" || r.Code == r.Message {
		return cmp.Or(r.Message, r.Code, string(r.Outcome))
	}
	return r.Code + ": " + r.Message
}
