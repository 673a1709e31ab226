package billing

import (
	"cmp"
	"time"
)

const maxQueuedTerms = 50

// Purchase orders one more interval of a plan for a prepaid subscription. When the order is paid
// the time is added to the later of the expiry and now, and the subscription is on that plan.
func (a *Account) Purchase(s *Subscription, plan *Plan) (*Order, error) {
	if err := a.checkPurchase(s, plan); err != nil {
		return nil, err
	}
	draft, err := a.draftPurchase(s, plan, s.Quantity)
	if err != nil {
		return nil, err
	}
	return a.issueNow(draft)
}

func (a *Account) checkPurchase(s *Subscription, plan *Plan) error {
	switch {
	case s.Kind != Prepaid:
		return Conflictf("not_prepaid", "subscription %q renews by itself, so there is nothing to purchase", s.Name)
	case s.Status == StatusCancelled && s.live():
		return Conflictf("not_active", "subscription %q is %s: resume it first", s.Name, s.Status)
	case s.Status == StatusCancelled:
		return errEnded(s)
	}
	// Purchases stack, so one that waits on a hosted page is in nobody's way.
	if find(a.Orders, func(o *Order) bool { return o.Status == OrderOpen && o.buys(s) && !o.paidOnPage() }) != nil {
		return a.checkNothingUnpaid(s)
	}
	return cmp.Or(checkMove(s, plan), checkDate("plan", plan.Interval.After(later(s.PeriodEnd, a.Now), a.Zone)))
}

func (a *Account) draftPurchase(s *Subscription, plan *Plan, quantity int) (*Order, error) {
	kind := PurchaseOrder
	if s.Status == StatusPending {
		kind = FirstOrder
	}
	return a.draftTerm(s, kind, Change{SubscriptionID: s.ID, Terms: plan.Terms(), Quantity: quantity})
}

// draftTerm drafts a purchase. Its line has no dates, because they depend on when it is paid.
func (a *Account) draftTerm(s *Subscription, kind OrderKind, change Change) (*Order, error) {
	amount, err := multiply(change.Terms.Price.Minor, int64(change.Quantity))
	if err != nil {
		return nil, err
	}
	line := Line{Kind: TermLine, Description: change.Terms.PlanName, SubscriptionID: s.ID, Plan: change.Terms.Plan, Period: s.Periods + 1,
		Quantity: Decimal(change.Quantity) * One, TaxPercent: s.TaxPercent, TaxInclusive: change.Terms.TaxInclusive}.priced(amount)
	return &Order{Kind: kind, Currency: s.Price.Currency, Lines: a.withExtras(s, change.Terms, line, true), Change: &change}, nil
}

// Extend adds free time to the subscription's present end, or with queued set as a prepaid term of
// its own after all that it has. A recurring subscription's cycle moves to the new date. A prepaid
// one that has expired starts again from now.
func (a *Account) Extend(s *Subscription, span Span, queued bool) error {
	switch {
	case s.Status == StatusPending:
		return Conflictf("not_active", "subscription %q has not begun", s.Name)
	case !s.live() && s.Status != StatusExpired:
		return errEnded(s)
	case queued && s.Kind == Prepaid && s.Status == StatusActive:
		terms := s.Terms
		if len(s.Queued) > 0 {
			terms = s.Queued[len(s.Queued)-1].Terms
		}
		return a.queue(s, terms, span)
	}
	former, from := *s, s.PeriodEnd
	if s.Kind == Recurring {
		if err := a.checkNothingUnpaid(s); err != nil {
			return err
		}
	}
	if !s.renews() {
		from = later(from, a.Now)
	}
	end, err := a.spanEnd(spanField(span), span, from)
	if err != nil {
		return err
	}
	if s.Status == StatusExpired {
		s.Status, s.EndedAt, s.PeriodStart = StatusActive, time.Time{}, a.Now
	}
	if s.Kind == Recurring || !s.UsageResetsAt.Before(s.PeriodEnd) || !former.live() {
		s.UsageResetsAt = end
	}
	if s.Kind == Recurring && s.Periods == 0 && s.TrialEndsAt.Equal(s.PeriodEnd) {
		s.TrialEndsAt = end
	}
	if s.stopped() {
		s.EndsAt = end
	}
	s.PeriodEnd, s.Anchor, s.BillingDay = end, end, 0
	if a.reached(s.UsageResetsAt) { // still in arrears: the counters belong to a later period
		s.UsageResetsAt = a.nextUsageReset(s)
	}
	if s.Kind == Recurring {
		s.Restarts = append(s.Restarts, end)
	}
	a.lift(HoldArrears, s.ID)
	if s.Status == StatusPastDue && !a.reached(end) { // as imported, with no order: nothing is owed any more
		s.Status = StatusActive
		a.raiseSubscription(s, &former, SubscriptionExtended, SubscriptionRecovered)
		return nil
	}
	a.raiseSubscription(s, &former, SubscriptionExtended)
	return nil
}

func spanField(span Span) string {
	if span.Until.IsZero() {
		return "by"
	}
	return "until"
}

func (a *Account) queue(s *Subscription, terms Terms, span Span) error {
	if len(s.Queued) == maxQueuedTerms {
		return Conflictf("too_many_terms", "a subscription has at most %d queued terms", maxQueuedTerms)
	}
	start := s.PeriodEnd
	for _, term := range s.Queued {
		start = term.end(start, a.Zone)
	}
	if _, err := a.spanEnd(spanField(span), span, start); err != nil {
		return err
	}
	former := *s
	s.Queued = append(s.Queued, QueuedTerm{Terms: terms, Length: span.Length, Until: span.Until.Truncate(time.Second)})
	a.raiseSubscription(s, &former, SubscriptionExtended)
	return nil
}

// Upgrade moves a prepaid subscription to another plan for free: now, adding the span to its end,
// or queued as a term of that length. With nothing live under the name, it subscribes. A term of
// its own that is given no span lasts the plan's interval.
func (a *Account) Upgrade(name string, plan *Plan, span Span, queued bool) (*Subscription, error) {
	term := span
	if term.IsZero() {
		term.Length = plan.Interval
	}
	s := a.lastSubscription(name)
	if s == nil || !s.live() || s.Status == StatusPending {
		s, _, err := a.Subscribe(Subscribing{Name: name, Kind: Prepaid, Quantity: 1, Duration: term}, plan, nil)
		return s, err
	}
	switch {
	case s.Kind != Prepaid:
		return nil, Conflictf("not_prepaid", "subscription %q renews by itself: swap its plan instead", s.Name)
	case s.stopped():
		return nil, Conflictf("not_active", "subscription %q is %s: resume it first", s.Name, s.Status)
	}
	if err := checkMove(s, plan); err != nil {
		return nil, err
	}
	if queued {
		return s, a.queue(s, plan.Terms(), term)
	}
	former := *s
	s.adopt(plan.Terms(), s.Quantity)
	a.raiseChanges(s, &former)
	if span.IsZero() {
		return s, nil
	}
	return s, a.Extend(s, span, false)
}
