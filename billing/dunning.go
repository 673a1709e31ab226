package billing

import (
	"cmp"
	"time"
)

// minRetryGap keeps a retry step from coming hard on the heels of the last try.
const minRetryGap = 12 * time.Hour

// nextStep is when the next retry is due, for an order that has used some steps and failed now.
// It keeps the steps' distance from each other rather than from the first failure: on time that
// is the same, and after downtime no step is lost.
func (d Dunning) nextStep(used int, now time.Time, zone *time.Location) time.Time {
	days := d.RetryAfter[used].Days()
	if used > 0 {
		days -= d.RetryAfter[used-1].Days()
	}
	return later(startOfDay(now, days, zone), now.Add(minRetryGap))
}

// decline counts a failure against the customer: the card was refused, or there is none to try.
// It moves a run's order to its next retry step, or gives it up after the last.
func (a *Account) decline(o *Order, card *Card, extraTry bool, result Result) error {
	a.Tally.Declined++
	a.endDeferral(o)
	o.LastError = result.words()
	if card != nil && result.CardGone {
		card.Gone = true
	} else if card != nil && result.Hard {
		card.BlockedBy = cmp.Or(result.Code, "hard_decline")
	}
	if o.Kind != RunOrder {
		a.voidDeclined(o)
		return nil
	}
	if other := a.cardFor(o.Currency); card != nil && (result.Hard || result.CardGone) && other != nil && !other.Gone {
		o.ExtraTry = o.ExtraTry || extraTry // the same try goes on with the other card
		return nil
	}

	switch {
	case o.FailedAt.IsZero():
		o.FailedAt = a.Now
	case extraTry:
		o.TryAt = later(o.TryAt, a.Now.Add(minRetryGap))
		a.raiseOrder(o, OrderPaymentFailed)
		return nil
	default:
		o.Step++
	}
	switch steps := len(a.Dunning.RetryAfter); {
	case o.Step < steps:
		o.TryAt = a.Dunning.nextStep(o.Step, a.Now, a.Zone)
	case o.takeExtraTry(): // a new card came while the last step was in flight, and gets that step again
		o.Step, o.TryAt = max(0, steps-1), a.atOnce()
	default:
		return a.fail(o)
	}
	a.raiseOrder(o, OrderPaymentFailed)
	for _, s := range a.subscriptionsOn(o) {
		if s.Status == StatusActive {
			former := *s
			s.Status = StatusPastDue
			a.raiseSubscription(s, &former, SubscriptionPastDue)
		}
	}
	return nil
}

// voidDeclined ends an order that the customer asked for. It grants nothing and is not chased.
func (a *Account) voidDeclined(o *Order) {
	a.giveUp(o, OrderVoid, nil)
	if o.Kind == FirstOrder {
		a.raiseOrder(o, OrderPaymentFailed, OrderVoided, FirstPaymentFailed)
	} else {
		a.raiseOrder(o, OrderPaymentFailed, OrderVoided)
	}
}

// fail gives an order up after its last step, and stops its subscriptions.
func (a *Account) fail(o *Order) error {
	a.giveUp(o, OrderFailed, nil)
	a.raiseOrder(o, OrderPaymentFailed)
	for _, s := range a.subscriptionsOn(o) {
		switch {
		case s.stopped():
		case a.Dunning.Pause:
			a.stop(s, StatusPaused, "")
		default:
			a.stop(s, StatusCancelled, ReasonUnpaid)
		}
	}
	return a.Expire()
}

// stop cancels or pauses a subscription. Access lasts to the end of what was paid for.
func (a *Account) stop(s *Subscription, status Status, reason string) {
	a.stopAt(s, status, reason, later(s.PeriodEnd, a.Now))
}

func (a *Account) stopAt(s *Subscription, status Status, reason string, accessEnd time.Time) {
	former := *s
	s.Status, s.EndsAt, s.AwaitsCard = status, accessEnd, false
	a.lift(HoldArrears, s.ID)
	if status == StatusPaused {
		a.raiseSubscription(s, &former, SubscriptionPaused)
		return
	}
	s.CancelledAt, s.CancelReason = a.Now, reason
	a.raiseSubscription(s, &former, SubscriptionCancelled)
}
