package billing

import "time"

// holdDeferredAfter is how long an order may go uncharged before a person is told.
const holdDeferredAfter = 24 * time.Hour

// deferOrder leaves an order for a later run, because of a fault that is not the customer's. It
// uses no retry step. With a run of 0, any run may try it at once.
func (a *Account) deferOrder(o *Order, run int64, fault Result) {
	const slowAfter = 3 * 24 * time.Hour
	if o.Kind == VerificationOrder { // it gets no second try
		o.LastError = fault.Text()
		a.void(o)
		return
	}
	o.DeferredSince = sooner(o.DeferredSince, a.Now)
	o.DeferredBy = run
	o.LastError = fault.Text()
	o.Faulted = o.Faulted || fault.Outcome == NotCharged
	waited := a.Now.Sub(o.DeferredSince)
	if fault.NeedsPerson || waited >= holdDeferredAfter {
		a.hold(HoldNotCharged, o.ID, o.ID, o.LastError)
	}
	if fault.NeedsPerson || run == 0 {
		return
	}
	a.Tally.Deferred++
	a.Tally.Fault = o.LastError
	switch {
	case fault.Outcome != NotCharged: // the gateway was not asked
	case waited >= slowAfter:
		o.TryAt = later(o.TryAt, a.Now.Add(time.Hour)) // spare the gateway a lasting fault on every run
	default:
		o.TryAt = later(o.TryAt, a.dueNow()) // to the back of the queue, so that faulted orders take turns
	}
}

func (a *Account) endDeferral(o *Order) {
	o.DeferredSince = time.Time{}
	o.DeferredBy = 0
	o.Faulted = false
	a.releaseHold(HoldNotCharged, o.ID)
}
