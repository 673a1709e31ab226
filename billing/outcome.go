package billing

import (
	"fmt"
	"time"
)

// Record books the result of a claim. It may be called again with the same result.
func (a *Account) Record(claim Claim, result Result) error {
	o := a.Order(claim.OrderID)
	p := a.payment(claim.PaymentID)
	ownsOrder := o.Lease.Owner == claim.Lease.Owner
	if ownsOrder {
		o.Lease = Lease{}
	}
	switch {
	case p == nil && !ownsOrder:
		return nil
	case p == nil && result.Outcome == Declined: // before the paying call: the card is gone
		extraTry := o.takeExtraTry()
		return a.decline(o, a.card(claim.Charge.Card.ID), extraTry, result)
	case p == nil:
		a.deferOrder(o, claim.Run, result)
		return nil
	case result.Outcome == Paid:
		a.recordPaid(o, p, result)
		return nil
	case p.Lease.Owner != claim.Lease.Owner:
		return nil
	case result.Outcome == Declined || result.Outcome == NotCharged:
		return a.recordUnpaid(o, p, claim.Run, result)
	}
	p.applyResult(result)
	a.scheduleCheck(&p.Attempt, p.Gateway)
	a.leaveUnresolved(p, result)
	a.withdrawPageDuringCharge(o)
	return nil
}

func (a *Account) recordPaid(o *Order, p *Payment, result Result) {
	if p.Status == Paid {
		if result.GatewayID != "" && a.paidPayment(p.Gateway, result.GatewayID) == nil {
			a.addPaid(o, p.Gateway, result.GatewayID, p.Amount) // the gateway took it twice
		}
		return
	}
	p.applyResult(result)
	p.DeclineReason = ""
	a.settlePayment(p)
	card := a.card(p.CardID)
	if card != nil {
		card.Gone, card.Refused = false, false
		result.GatewayID = p.GatewayID
		card.NotePayment(result)
	}
	a.book(o, p)
}

func (a *Account) recordUnpaid(o *Order, p *Payment, run int64, result Result) error {
	wasUndecided := p.undecided()
	if a.lapseCountsAsDecline(o, result) {
		result.Outcome = Declined
	}
	p.FirstRefusal = a.isFirstRefusal(o, p, result)
	if refusalCountsAsDecline(o, p, result) {
		result.Outcome = Declined
	}
	p.applyResult(result)
	p.DeclineReason = result.Reason
	if result.WatchUntil.IsZero() {
		a.settlePayment(p)
	} else {
		a.scheduleCheck(&p.Attempt, p.Gateway)
		p.CheckAt = later(p.CheckAt, result.WatchUntil)
		a.releaseHold(HoldUnresolved, p.ID)
	}
	if !wasUndecided || o.Status != OrderOpen {
		return nil
	}
	if result.Outcome == Declined {
		card := a.card(p.CardID)
		if card != nil {
			card.Declines = append(card.recentDeclines(a.Now), a.Now)
		}
		if err := a.decline(o, card, p.ExtraTry, result); err != nil {
			return err
		}
	} else {
		o.ExtraTry = o.ExtraTry || p.ExtraTry
		a.deferAfterTry(o, p, run, result)
	}
	return a.dropStoppedPeriods(o)
}

// lapseCountsAsDecline reports whether a charge that was accepted and never paid counts as a decline. One such
// charge may be the gateway's fault. The card is at fault once the order's tries have lapsed for a day, while the
// gateway has charged other cards. From then on, each lapsed try is a decline.
func (a *Account) lapseCountsAsDecline(o *Order, result Result) bool {
	if !result.Lapsed || !result.OthersPaid || o.LastError != result.Text() {
		return false
	}
	lastWasDecline := o.DeferredSince.IsZero()
	return lastWasDecline || a.reached(o.DeferredSince.Add(holdDeferredAfter))
}

func (a *Account) settlePayment(p *Payment) {
	p.settle(a.Now)
	p.Request = ""
	a.releaseHold(HoldUnresolved, p.ID)
}

// leaveUnresolved counts a payment that still has no result. It holds the payment if the deadline has passed, or
// the result needs a person.
func (a *Account) leaveUnresolved(p *Payment, result Result) {
	a.Tally.countUnresolved(result)
	if result.NeedsPerson || a.reached(a.holdDeadline(&p.Attempt, p.Gateway)) {
		a.hold(HoldUnresolved, p.ID, p.OrderID, fmt.Sprintf("%s has not settled the payment of %s sent on %s with reference %s: %s",
			p.Gateway, p.Amount, p.CreatedAt.In(a.Zone).Format(time.DateTime), Reference(p.ID), result.Text()))
	}
}
