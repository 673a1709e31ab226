package billing

import (
	"fmt"
	"time"
)

// Expire brings the subscriptions up to now: it starts queued terms, closes periods of use, raises
// reminders, and ends grace periods and prepaid terms. Every other rule expects it to have run.
func (a *Account) Expire() error { return a.eachSubscription(a.expire) }

// Review is Expire for a run, which leaves alone a customer who is held as broken.
func (a *Account) Review() error {
	if a.heldWhole() {
		return nil
	}
	return a.Expire()
}

// expireForRun is Expire for a rule that reads no counter. Where nothing was counted it leaves the
// date of the next reset behind, which saves writing each subscription when it is billed.
func (a *Account) expireForRun() error {
	return a.eachSubscription(func(s *Subscription) error {
		resetsAt, idle := s.UsageResetsAt, s.renews() && len(s.Usage) == 0
		err := a.expire(s)
		if idle {
			s.UsageResetsAt = resetsAt
		}
		return err
	})
}

func (a *Account) eachSubscription(rule func(*Subscription) error) error {
	for _, s := range a.Subscriptions {
		if err := rule(s); err != nil {
			return fmt.Errorf("subscription %q: %w", s.Name, err)
		}
	}
	return nil
}

func (a *Account) expire(s *Subscription) error {
	if !s.live() {
		return nil
	}
	for len(s.Queued) > 0 && a.reached(s.PeriodEnd) {
		if err := a.closeUsage(s, s.PeriodEnd); err != nil {
			return err
		}
		a.startQueuedTerm(s)
	}
	if a.reached(s.UsageResetsAt) {
		if err := a.closeUsage(s, s.UsageResetsAt); err != nil {
			return err
		}
		s.UsageResetsAt = a.nextUsageReset(s)
	}
	if at, date, event := a.reminder(s); a.reached(at) {
		s.RemindedOf = date
		if !a.reached(date) {
			a.raiseSubscription(s, nil, event)
		}
	}
	if s.PriceChange != nil && s.samePrices(s.PriceChange.Terms) { // a new cycle has taken the price already
		s.PriceChange = nil
	}
	if a.reached(s.priceNoticeAt()) {
		s.PriceChange = &PriceChange{Terms: s.PriceChange.Terms, At: s.PriceChange.At}
		a.raiseSubscription(s, nil, SubscriptionPriceChanging)
	}
	if at, card := a.cardWarning(s); a.reached(at) {
		card.ExpiryWarned = true
		a.raise(a.CardView(card), nil, PaymentMethodExpiring)
	}
	if at := a.endAt(s); a.reached(at) {
		return a.end(s, at)
	}
	return nil
}

func (a *Account) reviewAt(s *Subscription) time.Time {
	if !s.live() || a.heldWhole() {
		return time.Time{}
	}
	reminder, _, _ := a.reminder(s)
	warning, _ := a.cardWarning(s)
	return sooner(sooner(reminder, s.priceNoticeAt()), sooner(warning, a.endAt(s)))
}

// reminder says when to raise which event about the coming end of a trial or a prepaid term.
// The time is zero if there is none left to raise.
func (a *Account) reminder(s *Subscription) (at, date time.Time, event EventType) {
	date, notice, event := s.TrialEndsAt, a.TrialNotice, SubscriptionTrialEnding
	if s.Kind == Prepaid {
		date, notice, event = s.PeriodEnd, a.ExpiryNotice, SubscriptionExpiring
	}
	if s.Status != StatusActive || date.IsZero() || date.Equal(s.RemindedOf) || len(s.Queued) > 0 {
		return time.Time{}, date, event
	}
	return notice.before(date, a.Zone), date, event
}

func (s *Subscription) priceNoticeAt() time.Time {
	if s.PriceChange == nil || s.Status == StatusCancelled {
		return time.Time{}
	}
	return s.PriceChange.NoticeAt
}

// endAt is when the subscription, or its present term, is over. A cancelled one waits for the
// result of a payment in flight, which may yet extend it.
func (a *Account) endAt(s *Subscription) time.Time {
	switch {
	case s.Status == StatusCancelled && a.unpaidOrder(s) == nil:
		return s.EndsAt
	case s.Status == StatusActive && s.Kind == Prepaid:
		return s.PeriodEnd
	}
	return time.Time{}
}

func (a *Account) end(s *Subscription, at time.Time) error {
	former := *s
	if s.Status == StatusActive {
		s.Status = StatusExpired
	}
	s.EndedAt = at
	a.raiseSubscription(s, &former, SubscriptionEnded)
	a.noteStaleCredit(s.Price.Currency)
	return a.closeUsage(s, at)
}

func (a *Account) startQueuedTerm(s *Subscription) {
	former, term := *s, s.Queued[0]
	s.Queued = s.Queued[1:]
	s.adopt(term.Terms, s.Quantity)
	s.PeriodStart, s.PeriodEnd = s.PeriodEnd, term.end(s.PeriodEnd, a.Zone)
	s.UsageResetsAt = s.PeriodEnd
	a.raiseSubscription(s, &former, SubscriptionRenewed)
	a.raiseChanges(s, &former)
}

func (t QueuedTerm) end(start time.Time, zone *time.Location) time.Time {
	if t.Length.IsZero() {
		return later(t.Until, start)
	}
	return t.Length.After(start, zone)
}
