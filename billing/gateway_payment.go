package billing

import (
	"fmt"
	"slices"
	"time"
)

// GatewayPayment is a payment as the gateway shows it, in an answer to our own authenticated question.
type GatewayPayment = Sighting

// Sighting is the released name of GatewayPayment.
//
// Deprecated: Use GatewayPayment.
type Sighting struct {
	GatewayID string
	// Reference is our name for the payment or checkout; empty if the gateway does not tell.
	Reference string
	Amount    Money
	// Outcome is Paid if the money was ever taken, also if it has gone back since; Pending while the
	// gateway waits for it; Unknown if the gateway's answer could not be read; and otherwise Declined or NotCharged.
	Outcome Outcome
	// Refunds lists the refunds that have been made, by whomever.
	Refunds []GatewayRefund
	// ChargedBack says that the card's issuer has taken back what was not refunded.
	ChargedBack bool
	// Confirmed marks a second answer, requested because Account.DisputeDiffers was true for the first.
	Confirmed bool
	// DisputeWon says that there was a chargeback, and that its money has come back to the merchant.
	DisputeWon               bool
	NetworkID, NetworkLinkID string
	// SubscriptionID and Period are those of the charge's Renewal, and CreatedAt is the payment's
	// time, where the gateway tells.
	SubscriptionID string
	Period         int
	CreatedAt      time.Time
}

// GatewayRefund is money that went back on a payment.
type GatewayRefund struct {
	GatewayID string
	Amount    int64
}

func (s GatewayPayment) refunded() (sum int64) {
	for _, refund := range s.Refunds {
		sum += refund.Amount
	}
	return sum
}

// Origin is what a GatewayPayment was made for: one of billingd's attempts, or a hosted checkout.
type Origin struct {
	CustomerID, OrderID   string
	PaymentID, CheckoutID string
}

// Observe updates the books to match a payment as its gateway shows it. The payment's order must be loaded with
// all its payments and refunds. Observing the same state again, or an older state after a newer, changes nothing.
func (a *Account) Observe(gateway string, origin Origin, seen GatewayPayment) error {
	o := a.Order(origin.OrderID)
	attempt := a.payment(origin.PaymentID)
	c := a.Checkout(origin.CheckoutID)
	if seen.Outcome != Paid {
		a.observeUnpaid(attempt, c, seen)
		return a.dropStoppedPeriods(o)
	}
	if a.paidPayment(gateway, seen.GatewayID) == nil {
		asked := o.money(o.AmountDue)
		if attempt != nil {
			asked = attempt.Amount
		} else if c != nil {
			asked = c.Amount
		}
		switch {
		case seen.Amount != asked:
			a.holdOnce(HoldMismatch, seen.GatewayID, o, fmt.Sprintf("%s took %s as payment %s, and the order is for %s; nothing was booked",
				gateway, seen.Amount, seen.GatewayID, asked))
			return nil
		case attempt != nil:
			a.recordPaid(o, attempt, Result{Outcome: Paid, GatewayID: seen.GatewayID, NetworkID: seen.NetworkID, NetworkLinkID: seen.NetworkLinkID})
		default:
			p := a.addPaid(o, gateway, seen.GatewayID, asked)
			a.pagePaid(c, o, p)
		}
	}
	return a.observeReturns(o, a.paidPayment(gateway, seen.GatewayID), seen)
}

func (a *Account) observeUnpaid(attempt *Payment, c *Checkout, seen GatewayPayment) {
	switch {
	case seen.Outcome == Unknown:
	case attempt != nil:
		// Only the owner of the attempt's lease may record it as unpaid, so the next run must ask the gateway.
		if attempt.Status == Pending && seen.Outcome != Pending && !attempt.Lease.active(a.Now) {
			attempt.CheckAt = sooner(attempt.CheckAt, a.dueNow())
		}
	case c == nil || !c.inProgress():
	case seen.Outcome == Pending:
		c.Status = CheckoutPending
		c.PendingID = seen.GatewayID
		c.LastError = ""
	case c.PendingID == seen.GatewayID || (c.PendingID == "" && seen.Outcome == Declined):
		c.Status = CheckoutOpen
		c.PendingID = ""
		c.LastError = "the payment did not go through"
	}
}

// observeReturns books the refunds and chargebacks that billingd did not ask for. It compares totals, so that a
// refund is not booked twice under two ids.
func (a *Account) observeReturns(o *Order, p *Payment, seen GatewayPayment) error {
	returned := seen.refunded()
	inFlight := find(a.Refunds, func(r *Refund) bool { return r.PaymentID == p.ID && r.open() })
	if inFlight != nil {
		// The gateway may be showing the refund in flight. That refund is settled first, and a later check books the rest.
		if returned > a.refundedOn(p) && !inFlight.Lease.active(a.Now) {
			inFlight.CheckAt = sooner(inFlight.CheckAt, a.dueNow())
		}
		if seen.ChargedBack || returned > a.refundedOn(p)+inFlight.ToPayment {
			a.holdOnce(HoldMismatch, inFlight.ID, o, fmt.Sprintf("%s shows that more has gone back on payment %s than our refund in flight; "+
				"the rest can be booked only once that refund is settled", p.Gateway, p.GatewayID))
		}
		return nil
	}
	for _, r := range a.Refunds {
		if r.PaymentID == p.ID && (seen.ChargedBack || seen.DisputeWon || returned > a.refundedOn(p)) {
			a.releaseHold(HoldMismatch, r.ID)
		}
	}
	for _, refund := range seen.Refunds {
		known := slices.ContainsFunc(a.Refunds, func(r *Refund) bool {
			return r.PaymentID == p.ID && r.Status == Paid && r.GatewayID == refund.GatewayID
		})
		unbooked := min(returned, p.Amount.Minor) - a.refundedOn(p)
		amount := min(refund.Amount, unbooked)
		if known || amount <= 0 {
			continue
		}
		if _, err := a.bookReturn(o, p, gatewayReturn{amount: amount, gatewayID: refund.GatewayID}); err != nil {
			return err
		}
	}
	return a.observeDispute(o, p, seen)
}

// gatewayReturn is money that a gateway has given back on a payment.
type gatewayReturn struct {
	amount     int64
	gatewayID  string
	chargeback bool
	// creditSpent is a part that the customer has had as credit, and that a new order is to ask for.
	creditSpent int64
}

// bookReturn books money that the gateway has given back. If the customer already received a part of that money as
// credit, the part comes off the balance.
func (a *Account) bookReturn(o *Order, p *Payment, back gatewayReturn) (*Refund, error) {
	var ofOrder int64
	if !p.Surplus {
		ofOrder = min(back.amount, o.refundable()) + back.creditSpent
	} else if a.refundedOn(p)+back.amount == p.Amount.Minor {
		a.releaseHold(HoldSurplus, p.ID)
	}
	r := a.addRefund(o, ofOrder, "")
	r.PaymentID = p.ID
	r.Gateway = p.Gateway
	r.Chargeback = back.chargeback
	r.ToPayment, r.ToBalance = back.amount, ofOrder-back.amount
	return r, a.applyRefundResult(r, Result{Outcome: Paid, GatewayID: back.gatewayID, Message: "made at the gateway"})
}

// holdOnce makes a hold unless the account has one of that kind and subject, open or settled. It is for a problem
// that every later check will find again.
func (a *Account) holdOnce(kind HoldKind, subjectID string, o *Order, reason string) {
	if !slices.ContainsFunc(a.Holds, func(h *Hold) bool { return h.Kind == kind && h.SubjectID == subjectID }) {
		a.hold(kind, subjectID, o.ID, reason)
	}
}
