package billing

import (
	"fmt"
	"slices"
)

// chargedBack is the decline recorded on a chargeback's order. Its code also blocks the disputed card.
var chargedBack = Result{Code: "chargeback", Message: "the card's issuer took the payment back", Reason: DeclineChargeback}

func (c *Card) disputed() bool { return c.BlockedBy == chargedBack.Code }

// disputed reports whether a chargeback has made the subscription's last period unpaid again.
func (s *Subscription) disputed() bool { return len(s.Disputes) > 0 }

// disputesBesides lists the subscription's disputes, except the dispute of the given order.
func (s *Subscription) disputesBesides(o *Order) (others []string) {
	for _, id := range s.Disputes {
		if id != o.ID {
			others = append(others, id)
		}
	}
	return others
}

// chargebackOf returns the latest chargeback that is booked on a payment, or nil.
func (a *Account) chargebackOf(p *Payment) *Refund {
	return find(a.Refunds, func(r *Refund) bool { return r.PaymentID == p.ID && r.Chargeback })
}

// reversed reports whether the refund is a chargeback whose dispute was won.
func (r *Refund) reversed() bool { return r.Chargeback && r.Status == NotCharged }

// observeDispute books a payment's chargeback, or its reversal. A dispute that was won can be opened again, but an
// old answer that arrives late looks the same. So a second chargeback is booked only from a confirmed answer.
func (a *Account) observeDispute(o *Order, p *Payment, seen GatewayPayment) error {
	booked := a.chargebackOf(p)
	rest := p.Amount.Minor - a.refundedOn(p)
	switch {
	case booked == nil && seen.ChargedBack && rest > 0:
		return a.bookChargeback(o, p, rest)
	case booked == nil || booked.reversed() != seen.ChargedBack:
	case seen.DisputeWon:
		return a.reverseChargeback(o, booked)
	case seen.ChargedBack && seen.Confirmed && rest > 0:
		a.releaseHold(HoldMismatch, p.GatewayID)
		return a.bookChargeback(o, p, rest)
	case seen.ChargedBack:
		a.holdOnce(HoldMismatch, p.GatewayID, o, fmt.Sprintf("%s shows payment %s as charged back again, and the dispute is booked as won", p.Gateway, p.GatewayID))
	default:
		a.holdOnce(HoldMismatch, p.ID, o, fmt.Sprintf("%s no longer shows payment %s as charged back, and the chargeback is still booked", p.Gateway, p.GatewayID))
	}
	return nil
}

// DisputeDiffers reports whether a gateway's answer contradicts the dispute that is booked on the payment. The
// answer may be older than the books, so the caller must ask the gateway again before it calls Observe.
func (a *Account) DisputeDiffers(gateway string, seen GatewayPayment) bool {
	p := a.paidPayment(gateway, seen.GatewayID)
	if p == nil {
		return false
	}
	booked := a.chargebackOf(p)
	return booked != nil && booked.reversed() == seen.ChargedBack && !seen.DisputeWon
}

// bookChargeback makes what a payment bought unpaid again. Prepaid time is taken back, a top-up comes
// off the balance, and anything else goes on a new order.
func (a *Account) bookChargeback(o *Order, p *Payment, amount int64) error {
	card := find(a.Cards, func(c *Card) bool { return c.ID == p.CardID })
	if card != nil {
		card.BlockedBy = chargedBack.Code
	}
	spent := a.creditSpent(o, p, amount)
	r, err := a.bookReturn(o, p, gatewayReturn{amount: amount, chargeback: true, creditSpent: spent})
	switch {
	case err != nil || p.Surplus || o.Kind == TopUpOrder:
		return err
	case o.buysTerm(): // the prepaid time is removed once the whole order has been returned
		if a.paidSetupFee(o) {
			a.subscriptionByID(o.Change.SubscriptionID).NothingPaid = true
		}
		return a.refundToBalance(o, o.refundable(), "the rest of an order that was charged back")
	case r.Amount.Minor == 0:
		return nil
	}
	chargebackOrder, err := a.issue(&Order{Kind: RunOrder, Currency: o.Currency, Lines: chargebackLines(o, r), ChargebackID: r.ID, CreditedBefore: spent})
	if err != nil {
		return err
	}
	a.hold(HoldChargeback, r.ID, chargebackOrder.ID, fmt.Sprintf("%s of order %s was charged back; it is on a new order, for which no card is charged unless the customer asks",
		r.Amount, o.Number))
	if chargebackOrder.Status != OrderOpen {
		return nil
	}
	for _, s := range a.subscriptionsOn(chargebackOrder) {
		if !s.live() || !a.disputesPresent(chargebackOrder, s) {
			continue
		}
		s.Disputes = append(slices.Clip(s.Disputes), chargebackOrder.ID)
		if s.stopped() {
			s.EndsAt = sooner(s.EndsAt, a.Now)
		}
	}
	return a.decline(chargebackOrder, nil, false, chargedBack)
}

// disputesPresent reports whether a chargeback's order asks for what paid the subscription's last period.
func (a *Account) disputesPresent(o *Order, s *Subscription) bool {
	if o.ChargebackID == "" || !o.buys(s) {
		return false
	}
	_, last := o.periodsOf(s)
	return last.Period == s.Periods || (o.CreditedBefore > 0 && last.End.After(a.Now))
}

// orderToCredit names the order that a later change will credit, once a chargeback's order is paid. That is the
// chargeback's order, unless the original order kept more of the period's money.
func (a *Account) orderToCredit(s *Subscription, chargebackOrder *Order) string {
	first := a.Order(s.PaidOrderID)
	if first != nil && first.refundable() > chargebackOrder.Total {
		return first.ID
	}
	return chargebackOrder.ID
}

// creditSpent is the part of a chargeback that the customer has already spent as credit: a change credited the
// order's unused time, and the balance no longer has that credit. The chargeback's order asks for this part too.
func (a *Account) creditSpent(o *Order, p *Payment, amount int64) int64 {
	wouldStillRun := slices.ContainsFunc(o.Lines, func(l Line) bool { return l.buysTime() && l.End.After(a.Now) })
	if p.Surplus || !wouldStillRun {
		return 0
	}
	credited := min(amount, o.Total-o.Refunded) - o.refundable()
	return max(0, credited-max(0, a.Customer.Balances[o.Currency]))
}

// chargebackLines copies the order's lines in proportion to the amount charged back. The lines are rounded so that
// they add up to that amount.
func chargebackLines(o *Order, r *Refund) (lines []Line) {
	cameBack := func(amount int64) int64 { return share(amount, r.Amount.Minor, o.Total) }
	var total, tax int64
	for _, original := range o.Lines {
		line := original
		line.Tax = cameBack(tax+original.Tax) - cameBack(tax)
		line.Net = cameBack(total+original.Total()) - cameBack(total) - line.Tax
		total, tax = total+original.Total(), tax+original.Tax
		line.RedemptionID = ""
		line.CouponSeconds = 0
		line.CreditedOrderID = ""
		switch {
		case original.buysTime():
			line.Kind = ChargebackLine
		case original.Total() >= 0:
			line.Kind = ChargebackLine
			line.SubscriptionID = ""
			line.Period = 0
		}
		if line.Total() != 0 {
			lines = append(lines, line)
		}
	}
	return lines
}

// endDispute gives a subscription its time back after a chargeback's order has closed. paidBy names the order that
// now counts as the payment for that time.
func (a *Account) endDispute(s *Subscription, o *Order, paidBy string) {
	former := *s
	_, last := o.periodsOf(s)
	if last.Period == s.Periods {
		s.PaidOrderID = paidBy
	}
	s.Disputes = s.disputesBesides(o)
	if !s.disputed() && s.live() && s.stopped() && s.EndsAt.Before(s.PeriodEnd) {
		s.EndsAt = s.PeriodEnd
		a.raiseSubscription(s, &former, SubscriptionExtended)
	}
	if s.Status == StatusPastDue && !a.overdue(s) {
		s.Status = StatusActive
		a.raiseSubscription(s, &former, SubscriptionRecovered)
	}
}

// overdue reports whether one of the subscription's orders is being dunned.
func (a *Account) overdue(s *Subscription) bool {
	return slices.ContainsFunc(a.Orders, func(o *Order) bool { return o.openFor(s) && !o.FailedAt.IsZero() })
}

// forgiveChargeback voids a chargeback's open order.
func (a *Account) forgiveChargeback(o *Order) {
	a.void(o)
	a.releaseHold(HoldChargeback, o.ChargebackID)
	for _, s := range a.subscriptionsOn(o) {
		a.endDispute(s, o, s.PaidOrderID)
	}
}

// reverseChargeback undoes a chargeback whose dispute was won. The chargeback's order must be loaded.
func (a *Account) reverseChargeback(o *Order, r *Refund) error {
	r.Status = NotCharged
	r.Message = "the dispute was won"
	o.Refunded -= r.Amount.Minor
	a.moveBalance(o.money(-r.balanceChange(o)), BalanceRefund, o.ID, "")
	a.releaseHold(HoldMismatch, r.PaymentID)
	a.releaseHold(HoldChargeback, r.ID)
	a.raiseRefund(r, ChargebackReversed)
	if o.buysTerm() {
		if err := a.giveBackTerm(o); err != nil {
			return err
		}
		return a.regainSetupFee(o)
	}
	chargebackOrder := find(a.Orders, func(other *Order) bool { return other.ChargebackID == r.ID })
	switch {
	case chargebackOrder == nil || chargebackOrder.Status == OrderVoid:
	case chargebackOrder.Status == OrderPaid:
		a.hold(HoldSurplus, r.ID, chargebackOrder.ID, fmt.Sprintf("the dispute over order %s was won after the customer had paid again; that payment went to the balance", o.Number))
		for _, s := range a.subscriptionsOn(chargebackOrder) {
			a.endDispute(s, chargebackOrder, o.ID)
		}
		chargebackOrder.CreditedBefore = 0 // the disputed payment covers that credit again
		return a.refundToBalance(chargebackOrder, chargebackOrder.refundable(), "the dispute was won")
	case chargebackOrder.Status == OrderFailed:
		lost := a.timeLostTo(chargebackOrder)
		a.reopen(chargebackOrder)
		a.forgiveChargeback(chargebackOrder)
		return a.refundToBalance(o, lost, "time that a chargeback cut short, and whose dispute was won")
	default:
		a.forgiveChargeback(chargebackOrder)
	}
	return nil
}

// timeLostTo is the price of the time that subscriptions lost when a chargeback's order failed, and that can no
// longer be given back.
func (a *Account) timeLostTo(o *Order) (price int64) {
	for _, s := range a.subscriptionsOn(o) {
		_, period := o.periodsOf(s)
		lostFrom := later(sooner(s.EndsAt, o.ClosedAt), period.Start)
		endedOnRequest := period.Period == s.Periods && !slices.Contains(s.Disputes, o.ID) && s.StoppedBy != o.ID
		changedSince := o.CreditedBefore > 0 && period.Period != s.Periods // reopen holds that for a person
		if a.revivable(s, o) || endedOnRequest || changedSince || !lostFrom.Before(period.End) {
			continue
		}
		var cost int64
		for _, line := range o.Lines {
			if line.SubscriptionID == s.ID && line.Period == period.Period {
				cost += line.Total()
			}
		}
		price += share(max(0, cost), period.End.Unix()-lostFrom.Unix(), period.seconds())
	}
	return price
}
