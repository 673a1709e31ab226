package worker

import (
	"context"
	"log/slog"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// charge is a claim on its way through four steps, which are below in their order:
//
//	prepare        asks the gateway for a token or an alias, and moves no money
//	commitAttempt  stores what is about to be sent, if the claim is still ours
//	submit         makes the paying call
//	recordResult   books the answer
//
// A claim that was taken over has its attempt stored already. It goes through resolve and recordResult.
type charge struct {
	store.CachedAccount
	claim    billing.Claim
	prepared gateways.Prepared
	// mayCharge is the answer of the rule CommitAttempt. committed is set once that transaction is known
	// to have been committed, and only then may the charge be submitted.
	mayCharge, committed bool
	// result is nil if the claim is to be released unused.
	result *billing.Result
	// waitingSince is when a commit first failed to save the charge.
	waitingSince time.Time
}

func newCharge(a *store.Account, claim billing.Claim) *charge {
	return &charge{CachedAccount: store.CachedAccount{CustomerID: a.Customer.ID, OrderID: claim.OrderID, Account: a}, claim: claim}
}

func (c *charge) attempt() gateways.Attempt {
	return gateways.Attempt{Prepared: c.prepared, Reference: c.claim.Charge.Reference, Amount: c.claim.Charge.Amount, Last: c.claim.Last}
}

// prepare reports whether the charge is ready to be committed. If not, the charge's result says why, or is nil.
func (l *lane) prepare(ctx context.Context, c *charge) bool {
	if ctx.Err() != nil {
		return false
	}
	unpaid, err := l.clearPages(ctx, c.claim)
	switch {
	case err != nil:
		c.result = &billing.Result{Outcome: billing.NotCharged, Code: "page_unknown", Message: "the order may have been paid on its page: " + err.Error()}
	case !unpaid:
		return false
	default:
		c.prepared, c.result = l.gateway.Prepare(ctx, c.claim.Charge)
	}
	c.claim.Last = billing.Result{Outcome: billing.Unknown}

	// Neither a shutdown nor an outage is a fault of this order, so the claim is released.
	mayBeOutage := c.result != nil && c.result.Outcome == billing.NotCharged && !c.result.NeedsPerson
	if ctx.Err() != nil || (mayBeOutage && l.breakerOpen()) {
		c.result = nil
		return false
	}
	return c.result == nil
}

// breakerOpen reports whether the gateway has stopped during a run. The claim of a charge is then released,
// so that its order is deferred like the orders that were not claimed, and is not marked as faulted.
func (l *lane) breakerOpen() bool { return l.run.id != 0 && l.gateway.Down() != nil }

// commitAttempt is the step that prevents a double charge: from its commit on, the order gets no other attempt.
func (c *charge) commitAttempt(a *store.Account, collector billing.Collector) error {
	c.mayCharge = a.CommitAttempt(&c.claim, collector, c.prepared.GatewayID, c.prepared.Request)
	return nil
}

// submit makes the paying call. Once the call has begun, a shutdown waits for its result.
func (l *lane) submit(ctx context.Context, c *charge) {
	if !c.committed || ctx.Err() != nil {
		return
	}
	if l.breakerOpen() || !l.fitsLease(c.claim.Lease) {
		return
	}
	result := l.gateway.Submit(context.WithoutCancel(ctx), c.attempt())
	if result.CardRefused {
		result.SetUpTrusted = l.trustsSetUp(ctx)
	}
	c.result = &result
}

// trustsSetUp reports whether a card that the gateway refused to try may be blamed for that.
func (l *lane) trustsSetUp(ctx context.Context) bool {
	if l.setUpSuspected.Load() {
		return false
	}
	suspected, err := l.store.RefusesEveryCard(ctx, l.account)
	if err != nil {
		l.log.WarnContext(ctx, "a refused card is not blamed, as the gateway's other payments could not be read", "error", err)
		return false
	}
	l.setUpSuspected.Store(suspected)
	return !suspected
}

// resolve asks the gateway what became of an attempt that was taken over.
func (l *lane) resolve(ctx context.Context, c *charge) {
	if ctx.Err() != nil || !l.fitsLease(c.claim.Lease) {
		return
	}
	c.prepared = gateways.Prepared{GatewayID: c.claim.Last.GatewayID, Request: c.claim.Request}
	result := l.gateway.Resolve(context.WithoutCancel(ctx), c.attempt(), c.claim.MayResend)
	c.result = &result
	if !result.Lapsed {
		return
	}
	othersPaid, err := l.store.PaidOthers(ctx, l.account, c.OrderID, c.claim.PaymentID)
	if err != nil {
		l.log.WarnContext(ctx, "a lapsed charge is taken for the gateway's fault, as its other payments could not be read", "payment", c.claim.PaymentID, "error", err)
	}
	c.result.OthersPaid = othersPaid
}

// recordResult books the gateway's answer, or releases a claim that has no answer.
func (c *charge) recordResult(a *store.Account, collector billing.Collector) error {
	if c.result == nil {
		return a.Release(c.claim)
	}
	err := a.Record(c.claim, *c.result)
	if a.Tally.Fault != "" { // the gateway's own words do not say which account gave them
		a.Tally.Fault = collector.Gateway + ": " + a.Tally.Fault
	}
	return err
}

// reportResult writes a recorded result to the metrics and the log, unless the result was known before.
func (l *lane) reportResult(ctx context.Context, c *charge) {
	if c.result == nil {
		return
	}
	knownBefore := c.claim.TakenOver && c.result.Outcome == c.claim.Last.Outcome
	if knownBefore {
		return
	}
	if l.observer.Charged != nil {
		l.observer.Charged(l.account, c.result.Outcome)
	}
	level := slog.LevelInfo
	if c.result.Outcome == billing.Paid {
		level = slog.LevelDebug
	}
	if l.log.Enabled(ctx, level) {
		l.log.Log(ctx, level, "charge", "result", c.result.Outcome, "gateway", l.account, "customer_id", c.CustomerID, "order", c.OrderID,
			"payment", c.claim.PaymentID, "amount", c.claim.Charge.Amount.String(), "code", c.result.Code, "message", c.result.Message)
	}
}
