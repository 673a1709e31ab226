package billing

import "slices"

// TakeOver claims the attempt whose check is most overdue, or returns nil. After that, the attempt's former owner
// can record only "paid".
func (a *Account) TakeOver(c Collector) *Claim { return a.takeOver(c, a.Payments) }

// TakeOverMissed is TakeOver for the attempts that a run skipped, because their customer was locked or had another
// attempt to check. began is the moment at which the run began.
func (a *Account) TakeOverMissed(c Collector, began Moment) *Claim {
	return a.takeOver(c, slices.DeleteFunc(slices.Clone(a.Payments), func(p *Payment) bool {
		return !p.CheckAt.Before(began.dueNow()) || a.whyUnavailable(c, p.Gateway) != ""
	}))
}

func (a *Account) takeOver(c Collector, payments []*Payment) *Claim {
	oldestFirst := slices.SortedStableFunc(slices.Values(payments), func(p, q *Payment) int { return p.CheckAt.Compare(q.CheckAt) })
	for _, p := range oldestFirst {
		isCollectors := p.Amount.Currency == c.Currency && !a.LeavesToAnother(c, p.Gateway)
		if !isCollectors || !a.reached(p.CheckAt) || a.Busy() {
			continue
		}
		unavailable := a.whyUnavailable(c, p.Gateway)
		if unavailable != "" {
			a.leaveUnresolved(p, Result{Message: unavailable})
			continue
		}
		p.takeLease(a.newLease(c))
		return &Claim{OrderID: p.OrderID, PaymentID: p.ID, Lease: p.Lease, TakenOver: true, Request: p.Request, Last: p.lastResult(),
			Charge: Charge{Reference: Reference(p.ID), Amount: p.Amount}, MayResend: !c.Paused && a.mayResend(p)}
	}
	return nil
}

// newLease gives the collector a lease under a new owner id.
func (m Moment) newLease(c Collector) Lease {
	return Lease{Owner: m.NewID("own"), Until: m.Now.Add(c.Lease)}
}

// mayResend reports whether an attempt's paying call may be repeated. A resend is a charge, so the conditions of a
// charge apply.
func (a *Account) mayResend(p *Payment) bool {
	o := a.Order(p.OrderID)
	if o.Status != OrderOpen || o.Kind == VerificationOrder || a.heldAsBroken() || a.inDoubt(o) {
		return false
	}
	cardIsKept := a.card(p.CardID) != nil
	cancelled := slices.ContainsFunc(a.subscriptionsOn(o), func(s *Subscription) bool { return a.noLongerWants(s, o) })
	return cardIsKept && !cancelled && a.resendIsSafe(&p.Attempt, p.Gateway)
}

// resendIsSafe reports whether an attempt has no result, and its gateway would still recognise a resend as a
// duplicate.
func (m Moment) resendIsSafe(t *Attempt, gateway string) bool {
	limits, _ := m.Gateway(gateway)
	return t.Status == Unknown && m.Now.Sub(t.CreatedAt) < limits.resendFor()
}
