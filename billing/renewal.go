package billing

import (
	"cmp"
	"fmt"
	"time"
)

// maxPeriodsPerOrder bounds the catching up of one subscription.
const maxPeriodsPerOrder = 1000

// Bill puts all that is due in a currency on one order, and returns it, or nil if nothing is.
func (a *Account) Bill(currency Currency) (*Order, error) {
	if a.heldWhole() {
		return nil, nil
	}
	if err := a.expireForRun(); err != nil {
		return nil, err
	}
	for _, s := range a.Subscriptions {
		if s.Price.Currency == currency && a.due(s) && a.Now.After(a.MaxArrears.After(s.PeriodEnd, a.Zone)) {
			a.hold(HoldArrears, s.ID, "", fmt.Sprintf("subscription %q has been due since %s, longer than billing.max_arrears (%s)",
				s.Name, s.PeriodEnd.In(a.Zone).Format(time.DateOnly), a.MaxArrears))
		}
	}
	return a.billDue(currency)
}

func (a *Account) billDue(currency Currency) (*Order, error) {
	var lines []Line
	for _, s := range a.Subscriptions {
		if s.Price.Currency == currency && a.due(s) {
			periods, err := a.duePeriods(s)
			if err != nil {
				return nil, fmt.Errorf("subscription %q: %w", s.Name, err)
			}
			lines = append(lines, periods...)
		}
	}
	var items []*Item
	var collection Collection
	for _, item := range a.Items {
		s := a.subscriptionByID(item.Line.SubscriptionID)
		if item.Currency == currency && item.ClosedAt.IsZero() && a.reached(item.DueAt) && (s == nil || a.unpaidOrder(s) == nil) {
			items, lines = append(items, item), append(lines, item.Line)
			collection.DueSince = sooner(collection.DueSince, item.DueAt)
		}
	}
	if len(lines) == 0 {
		return nil, nil
	}
	order, err := a.issue(&Order{Kind: RunOrder, Currency: currency, Lines: lines, Collection: collection})
	if err != nil {
		return nil, err
	}
	for _, item := range items {
		item.ClosedAt, item.OrderID = a.Now, order.ID
	}
	return order, nil
}

// renewalAt is when the subscription's next period is to be ordered, or zero if nothing is.
func (a *Account) renewalAt(s *Subscription) time.Time {
	if !s.renews() || a.unpaidOrder(s) != nil || a.openHold(HoldArrears, s.ID) != nil {
		return time.Time{}
	}
	return s.PeriodEnd
}

func (a *Account) due(s *Subscription) bool { return a.reached(a.renewalAt(s)) }

func (a *Account) billAt(s *Subscription) time.Time {
	if a.heldWhole() {
		return time.Time{}
	}
	// While its order is being charged the subscription stays where it is in the queue, which a pass
	// has gone by. That saves a write for each renewal, and the result moves it.
	if o := a.unpaidOrder(s); o != nil && o.Lease.active(a.Now) && a.reached(s.BillAt) {
		return s.BillAt
	}
	return sooner(a.renewalAt(s), s.meteredUntil())
}

// duePeriods makes the lines of every period that has begun and is not paid.
func (a *Account) duePeriods(s *Subscription) ([]Line, error) {
	var lines []Line
	start, number := s.PeriodEnd, s.Periods
	for a.reached(start) {
		if number++; number-s.Periods > maxPeriodsPerOrder {
			return nil, Conflictf("too_many_periods", "more than %d periods are due; restart the subscription instead", maxPeriodsPerOrder)
		}
		a.applyWaitingChanges(s, start)
		change := Change{Terms: s.Terms, Quantity: s.Quantity, Anchor: s.Anchor, BillingDay: s.BillingDay}
		period, err := a.periodLines(s, change, number, start, true)
		if err != nil {
			return nil, err
		}
		lines, start = append(lines, period...), period[0].End
	}
	return lines, nil
}

// applyWaitingChanges makes the changes that were waiting for a period that begins at start.
func (a *Account) applyWaitingChanges(s *Subscription, start time.Time) {
	if s.Next != nil {
		former := *s
		terms := s.Terms
		if s.Next.Terms != nil {
			terms = *s.Next.Terms
		}
		if terms.Interval != s.Interval {
			s.Anchor, s.BillingDay = start, 0
			s.UsageResetsAt = later(cycle{anchor: start, interval: terms.Interval, zone: a.Zone}.periodEnd(start), a.Now)
		}
		s.adopt(terms, cmp.Or(s.Next.Quantity, s.Quantity))
		s.Next = nil
		a.raiseChanges(s, &former)
	}
	if s.PriceChange != nil && !start.Before(s.PriceChange.At) {
		s.adopt(s.PriceChange.Terms, s.Quantity)
		s.PriceChange = nil
	}
}

// adopt moves the subscription to other terms. A price change of the plan that it leaves is void.
func (s *Subscription) adopt(terms Terms, quantity int) {
	if s.PriceChange != nil && s.PriceChange.Terms.Plan != terms.Plan {
		s.PriceChange = nil
	}
	s.Terms, s.Quantity = terms, quantity
	for code, counter := range s.Usage {
		if meter, ok := terms.Meters[code]; ok {
			counter.Meter = &meter
			s.Usage[code] = counter
		}
	}
}

// periodLines prices the period that begins at start: its own line first, then its discounts,
// and for the first period the set-up fee. Before a fixed billing day it is a share of a whole one.
func (a *Account) periodLines(s *Subscription, on Change, number int, start time.Time, withSurplus bool) ([]Line, error) {
	amount, err := multiply(on.Terms.Price.Minor, int64(on.Quantity))
	if err != nil {
		return nil, err
	}
	c := cycle{anchor: on.Anchor, day: on.BillingDay, interval: on.Terms.Interval, zone: a.Zone}
	end := c.periodEnd(start)
	if start.Before(c.anchor) {
		whole := end.Unix() - c.boundary(-1).Unix()
		amount = share(amount, min(end.Unix()-start.Unix(), whole), whole)
	}
	line := Line{Kind: PeriodLine, Description: on.Terms.PlanName, SubscriptionID: s.ID, Plan: on.Terms.Plan,
		Period: number, Start: start, End: end, Quantity: Decimal(on.Quantity) * One,
		TaxPercent: s.TaxPercent, TaxInclusive: on.Terms.TaxInclusive}.priced(amount)
	return a.withExtras(s, on.Terms, line, withSurplus), nil
}

func (a *Account) withExtras(s *Subscription, terms Terms, line Line, withSurplus bool) []Line {
	lines := append([]Line{line}, a.discounts(s, terms, line, withSurplus)...)
	if line.Period == 1 && s.SetupFee > 0 {
		fee := line
		fee.Kind, fee.Quantity, fee.Start, fee.End = SetupFeeLine, One, time.Time{}, time.Time{}
		lines = append(lines, fee.priced(s.SetupFee))
	}
	return lines
}

// grant gives the subscription what a paid order bought. Dates come from the order's lines, never
// from the day of payment.
func (a *Account) grant(s *Subscription, o *Order) {
	// The payment may come before a run has seen the period end, whose use keeps its own prices.
	if o.Change != nil && a.reached(s.UsageResetsAt) {
		_ = a.closeUsage(s, s.UsageResetsAt) // use that cannot be priced stays counted, and must not cost us the payment
	}
	former := *s
	for _, line := range o.Lines {
		if line.SubscriptionID != s.ID {
			continue
		}
		switch line.Kind {
		case PeriodLine:
			s.PeriodStart, s.PeriodEnd, s.Periods, s.PaidOrderID = line.Start, line.End, line.Period, o.ID
		case TermLine:
			s.Periods, s.PaidOrderID = s.Periods+1, o.ID // several purchases may have been open at once
			a.addTerm(s, o)
		default:
		}
	}
	if change := o.Change; change != nil {
		s.adopt(change.Terms, change.Quantity)
		if s.Kind == Recurring {
			s.Anchor, s.BillingDay, s.UsageResetsAt = change.Anchor, change.BillingDay, s.PeriodEnd
			s.dropWaiting(&former)
		}
	}

	if len(s.Usage) == 0 && a.reached(s.UsageResetsAt) {
		s.UsageResetsAt = a.nextUsageReset(s)
	}

	var events []EventType
	switch {
	case a.withdrawn(s, o) && !s.live():
		a.hold(HoldPaidAfterEnd, o.ID, o.ID, fmt.Sprintf("the payment was in flight when subscription %q was ended; refund it if that is right", s.Name))
	case a.withdrawn(s, o):
		s.EndsAt, events = s.PeriodEnd, []EventType{SubscriptionExtended}
	case s.Status == StatusPending:
		a.start(s)
		return
	case s.Status == StatusPaused:
		s.Status, s.EndsAt, events = StatusActive, time.Time{}, []EventType{SubscriptionResumed}
	case s.Status == StatusPastDue:
		s.Status, events = StatusActive, []EventType{SubscriptionRenewed, SubscriptionRecovered}
	case s.Kind == Prepaid:
		s.Status, s.EndedAt, events = StatusActive, time.Time{}, []EventType{SubscriptionExtended}
	case o.Kind == RunOrder:
		events = []EventType{SubscriptionRenewed}
	}
	a.raiseSubscription(s, &former, events...)
	a.raiseChanges(s, &former)
}

// dropWaiting forgets a waiting change of whatever has just been changed at once.
func (s *Subscription) dropWaiting(former *Subscription) {
	if s.Next == nil {
		return
	}
	next := *s.Next
	if s.Plan != former.Plan {
		next.Terms = nil
	}
	if s.Quantity != former.Quantity {
		next.Quantity = 0
	}
	s.wait(next)
}

func (s *Subscription) wait(next NextCycle) {
	s.Next = nil
	if next.Terms != nil || next.Quantity != 0 {
		s.Next = &next
	}
}

// start gives a new subscription access, which ends the customer's generic trial.
func (a *Account) start(s *Subscription) {
	s.Status, s.AwaitsCard = StatusActive, false
	if a.Customer.TrialEndsAt.After(a.Now) {
		a.Customer.TrialEndsAt = a.Now
	}
	a.raiseSubscription(s, nil, SubscriptionStarted)
}

// addTerm adds a purchase to the later of the expiry and now.
func (a *Account) addTerm(s *Subscription, o *Order) {
	from := later(s.PeriodEnd, a.Now)
	until := o.Change.Terms.Interval.After(from, a.Zone)
	if !s.PeriodEnd.After(a.Now) {
		s.PeriodStart, s.UsageResetsAt = a.Now, until
	}
	s.PeriodEnd, o.GrantedSeconds = until, until.Unix()-from.Unix()
}
