package billing

import (
	"cmp"
	"slices"
	"time"
)

// minRetryGap is the shortest time between a try and the next retry step.
const minRetryGap = 12 * time.Hour

// pageWaitDays is how long after its last retry step an order waits for an open payment page.
const pageWaitDays = 3

// nextStep is when the next retry is due, for an order that has used some steps and failed now. The wait is the
// gap between two steps, and is not counted from the first failure. The dates are the same when runs are on time,
// and no step is lost after downtime.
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
	o.LastError, o.DeclineReason = result.Text(), result.Reason
	switch {
	case card == nil || o.Kind == VerificationOrder: // a test costs the card nothing
	case result.CardGone:
		card.Gone = true
	case result.CardRefused:
		card.Refused = true
	case result.Hard:
		card.BlockedBy = cmp.Or(result.Code, "hard_decline")
	}
	justEntered := o.CardID != ""
	if justEntered {
		a.dropEnteredCard(o.CardID, result)
	}
	if o.Kind != RunOrder {
		a.voidDeclined(o)
		return nil
	}
	cardIsDead := card != nil && (result.Hard || result.CardGone || result.CardRefused)
	other := a.cardOf(o)
	hasOtherCard := other != nil && !other.isLastChoice()
	beforeLastStep := o.GiveUpAt.IsZero()
	if cardIsDead && !justEntered && beforeLastStep && hasOtherCard {
		o.ExtraTry = o.ExtraTry || extraTry // the same try goes on with the other card
		return nil
	}
	stepHasCome := a.reached(cmp.Or(o.StepCameAt, o.TryAt))
	if !extraTry || o.FailedAt.IsZero() || stepHasCome {
		a.useStep(o)
	} else if card != nil {
		a.restBeforeStep(o)
	}
	if !o.GiveUpAt.IsZero() && card != nil && !slices.Contains(o.TriedCards, card.ID) {
		o.TriedCards = append(slices.Clone(o.TriedCards), card.ID)
	}
	if a.retriesExhausted(o) {
		return a.fail(o)
	}
	// The customer is not told while other cards remain to be tried on the last step.
	if o.GiveUpAt.IsZero() || extraTry || !a.lastTryDue(o) {
		a.raiseOrder(o, OrderPaymentFailed)
	}
	a.markPastDue(o)
	return nil
}

// restBeforeStep follows the decline of a try that somebody asked for. A step that is close waits for minRetryGap,
// since the card would only be declined again. Later steps keep their days.
func (a *Account) restBeforeStep(o *Order) {
	rested := a.Now.Add(minRetryGap)
	if o.TryAt.Before(rested) {
		o.StepCameAt = cmp.Or(o.StepCameAt, o.TryAt)
		o.TryAt = rested
	}
}

// skipStep uses a retry step without a paying call, because a payment that the customer began is in flight. The
// step keeps its day, so that a customer cannot delay the last step.
func (a *Account) skipStep(o *Order) {
	a.endDeferral(o)
	a.useStep(o)
	if len(a.Dunning.RetryAfter)-o.Step <= 1 && !a.retriesExhausted(o) { // nobody loses a subscription without a last notice
		a.raiseOrder(o, OrderPaymentFailed)
	}
	a.markPastDue(o)
}

// waitOrSkipStep handles a step that comes while the order's page may be in use. If nothing is pending on the page,
// and the page ends a whole day before the next step, the step waits for that end. A whole day lets even a daily
// run try the card without moving the next step.
func (a *Account) waitOrSkipStep(o *Order) {
	page := a.Checkout(o.CheckoutID)
	following := o.Step + 1
	isMiddleStep := !o.FailedAt.IsZero() && following < len(a.Dunning.RetryAfter) // the last step waits until GiveUpAt
	if !isMiddleStep || page.Status == CheckoutPending {
		a.skipStep(o)
		return
	}
	came := cmp.Or(o.StepCameAt, a.Now)
	pageEnd := page.ExpiresAt.Add(pageMargin)
	if pageEnd.Add(24 * time.Hour).After(a.Dunning.nextStep(following, came, a.Zone)) {
		a.skipStep(o)
		return
	}
	a.endDeferral(o)
	o.StepCameAt = came
	o.TryAt = pageEnd
}

// LastStepAt is when an overdue order will reach its last retry step, if runs are on time.
func (m Moment) LastStepAt(o *Order) time.Time {
	at := cmp.Or(o.StepCameAt, o.TryAt)
	for used := o.Step + 1; used < len(m.Dunning.RetryAfter); used++ {
		at = m.Dunning.nextStep(used, at, m.Zone)
	}
	return at
}

// useStep notes the first failure, or that a retry step has been used, and sets the next.
func (a *Account) useStep(o *Order) {
	switch {
	case !o.GiveUpAt.IsZero():
		return
	case o.FailedAt.IsZero():
		o.FailedAt = a.Now
	default:
		o.Step++
	}
	came := cmp.Or(o.StepCameAt, a.Now)
	o.StepCameAt = time.Time{}
	if o.Step < len(a.Dunning.RetryAfter) {
		o.TryAt = a.stepAfter(o.Step, came)
		return
	}
	o.TryAt = a.dueNow()
	o.GiveUpAt = startOfDay(a.Now, pageWaitDays, a.Zone)
}

// stepAfter is when the next retry is due, after a step that came at some time and was used now. A wait for a page
// does not move the next step. Downtime that lasted until the next step does.
func (a *Account) stepAfter(used int, came time.Time) time.Time {
	next := a.Dunning.nextStep(used, came, a.Zone)
	if a.reached(next) {
		return a.Dunning.nextStep(used, a.Now, a.Zone)
	}
	return later(next, a.Now.Add(minRetryGap))
}

// lastTryDue reports whether the last step has a card left that may be tried now. A card added after GiveUpAt does
// not count, or a customer could delay the end by adding cards.
func (a *Account) lastTryDue(o *Order) bool {
	card := a.untriedCard(o)
	if card == nil || card.Gone || card.CreatedAt.After(o.GiveUpAt) {
		return false
	}
	return o.ChargebackID == "" && !a.pageBlocksCards(o)
}

// retriesExhausted reports whether an order has had its last step, and has nothing left to wait for.
func (a *Account) retriesExhausted(o *Order) bool {
	if o.GiveUpAt.IsZero() || a.cardInFlight(o) || a.lastTryDue(o) {
		return false
	}
	return a.reached(o.GiveUpAt) || (o.CheckoutID == "" && !o.ExtraTry)
}

func (a *Account) markPastDue(o *Order) {
	for _, s := range a.subscriptionsOn(o) {
		if s.Status == StatusActive {
			former := *s
			s.Status = StatusPastDue
			a.raiseSubscription(s, &former, SubscriptionPastDue)
		}
	}
}

// voidDeclined voids a declined order that the customer asked for. The order grants nothing and is not dunned.
func (a *Account) voidDeclined(o *Order) {
	a.closeUnpaid(o, OrderVoid, nil)
	for _, s := range a.subscriptionsOn(o) {
		if s.Status == StatusPending && !s.AwaitsCard {
			a.dropCoupons(s, "")
		}
	}
	if o.Kind == FirstOrder {
		a.raiseOrder(o, OrderPaymentFailed, OrderVoided, FirstPaymentFailed)
	} else {
		a.raiseOrder(o, OrderPaymentFailed, OrderVoided)
	}
}
