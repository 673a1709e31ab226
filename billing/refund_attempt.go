package billing

import (
	"fmt"
	"slices"
	"time"
)

// RefundClaim is the right to send one refund, or to ask the gateway for its result, until the lease ends. Its
// holder passes it to RecordRefund.
type RefundClaim struct {
	RefundID, OrderID string
	Lease             Lease
	// GatewayPaymentID names the payment at the gateway, and Booked its earlier refunds.
	GatewayPaymentID string
	Booked           []string
	Amount           Money
	Whole            bool
	Last             Result
	MayResend        bool
	// takenOver marks a claim on a refund that was sent before.
	takenOver bool
}

func (a *Account) claimRefund(r *Refund, c Collector) *RefundClaim {
	p := a.payment(r.PaymentID)
	r.takeLease(a.newLease(c))
	claim := &RefundClaim{RefundID: r.ID, OrderID: r.OrderID, Lease: r.Lease, GatewayPaymentID: p.GatewayID,
		Amount: Money{r.ToPayment, r.Amount.Currency}, Whole: r.ToPayment == p.Amount.Minor, Last: r.lastResult(),
		MayResend: a.resendIsSafe(&r.Attempt, r.Gateway) && r.CreatedAt.After(a.RestoredAt)}
	for _, other := range a.Refunds {
		if other.PaymentID == p.ID && other != r && other.GatewayID != "" {
			claim.Booked = append(claim.Booked, other.GatewayID)
		}
	}
	return claim
}

// TakeOverRefund claims a refund whose result is due to be asked for, or returns nil.
func (a *Account) TakeOverRefund(c Collector) *RefundClaim {
	for _, r := range a.Refunds {
		if r.Amount.Currency != c.Currency || a.LeavesToAnother(c, r.Gateway) || !a.reached(r.CheckAt) {
			continue
		}
		unavailable := a.whyUnavailable(c, r.Gateway)
		if unavailable == "" {
			claim := a.claimRefund(r, c)
			claim.takenOver = true
			return claim
		}
		a.leaveRefundUnresolved(r, Result{Message: unavailable})
	}
	return nil
}

// RecordRefund books the result of a claim. A former owner can record only that the refund was made.
func (a *Account) RecordRefund(claim RefundClaim, result Result) error {
	r := a.refund(claim.RefundID)
	if r.Status == Paid || (result.Outcome != Paid && r.Lease.Owner != claim.Lease.Owner) {
		return nil
	}
	// A refund that was recorded as failed may since have been found at the gateway, and booked as a new refund.
	found := func(other *Refund) bool {
		return other.PaymentID == r.PaymentID && other.Status == Paid && other.GatewayID == result.GatewayID
	}
	if !r.undecided() && result.GatewayID != "" && slices.ContainsFunc(a.Refunds, found) {
		return nil
	}
	err := a.applyRefundResult(r, result)
	if claim.takenOver && r.open() { // otherwise this pass would check the same refund again, and not the customer's next refund
		r.CheckAt = later(r.CheckAt, a.Now.Add(time.Minute))
	}
	return err
}

func (a *Account) applyRefundResult(r *Refund, result Result) error {
	o := a.Order(r.OrderID)
	if !r.undecided() { // the refund was recorded as failed, but the gateway did make it
		if r.Amount.Minor > o.refundable() {
			a.hold(HoldSurplus, r.ID, o.ID, fmt.Sprintf("a refund of %s that was taken for failed has gone through, "+
				"and the order had only %s left to refund", r.Amount, o.money(o.refundable())))
		}
		o.Refunded += r.Amount.Minor
	}
	r.applyResult(result)
	if r.undecided() {
		a.scheduleCheck(&r.Attempt, r.Gateway)
		a.leaveRefundUnresolved(r, result)
		return nil
	}
	r.settle(a.Now)
	a.releaseHold(HoldRefund, r.ID)
	if r.Status != Paid {
		o.Refunded -= r.Amount.Minor
		a.raiseRefund(r, RefundFailed)
		if o.Kind == VerificationOrder {
			a.hold(HoldTestNotRefunded, o.ID, o.ID, fmt.Sprintf("%s has not returned the %s of billingd verify: %s", r.Gateway, r.Amount, result.Text()))
		}
		return nil
	}
	a.moveBalance(o.money(r.ToBalance), BalanceRefund, o.ID, "")
	if o.Kind == TopUpOrder {
		a.moveBalance(o.money(-r.Amount.Minor), BalanceRefund, o.ID, "")
	}
	if r.balanceChange(o) < 0 {
		a.holdDebt(o.Currency, o.ID, "since money went back that had been spent")
	}
	if r.Chargeback {
		a.raiseRefund(r, ChargebackReceived)
	} else {
		a.raiseRefund(r, RefundProcessed)
	}
	movesEarlierCredit := r.Amount.Minor == 0 && r.ToPayment > 0 // the customer keeps the time that remained after that credit
	if a.refundedOf(o) >= o.Total && !movesEarlierCredit {
		a.releaseHold(HoldPaidAfterEnd, o.ID)
		a.releaseHold(HoldTestNotRefunded, o.ID)
		return a.takeBackTerm(o)
	}
	return nil
}

// leaveRefundUnresolved counts a refund that still has no result. It holds the refund if the deadline has passed,
// or the result needs a person.
func (a *Account) leaveRefundUnresolved(r *Refund, result Result) {
	a.Tally.countUnresolved(result)
	if result.NeedsPerson || a.reached(a.holdDeadline(&r.Attempt, r.Gateway)) {
		a.hold(HoldRefund, r.ID, r.OrderID, fmt.Sprintf("%s has not settled the refund of %s sent on %s: %s",
			r.Gateway, Money{r.ToPayment, r.Amount.Currency}, r.CreatedAt.In(a.Zone).Format(time.DateTime), result.Text()))
	}
}

func (a *Account) resolveRefund(r *Refund, resolution HoldResolution) error {
	result := Result{Outcome: Paid, GatewayID: resolution.Evidence, Code: "decided", Message: "settled by a person"}
	if resolution.Decision == DecideNotRefunded {
		if r.Lease.active(a.Now) {
			return errBeingChecked
		}
		result.Outcome = NotCharged
	}
	return a.applyRefundResult(r, result)
}
