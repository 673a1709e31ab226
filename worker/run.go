// Package worker makes the billing runs: it finds what is due, applies the rules, and takes each
// charge through the gateway's two phases. Any number of workers may share one database.
package worker

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// Run settles what earlier runs left open, then bills and collects all that is due. When ctx ends
// it takes no new work, records the results of the calls that it has made, and returns.
func (w *Worker) Run(ctx context.Context, trigger string) (Report, error) {
	run, err := w.startRun(ctx, trigger)
	if err != nil {
		return w.finishRun(ctx, run, err)
	}
	currencies, err := w.currenciesDue(ctx)
	if err != nil {
		return w.finishRun(ctx, run, err)
	}

	// A lane is one gateway account in one currency. Lanes charge in parallel, so an outage delays only its own.
	var all []*lane
	var parallel errgroup.Group
	for _, currency := range currencies {
		lanes := w.lanesIn(run, currency)
		all = append(all, lanes...)
		parallel.Go(func() error { return runCurrency(ctx, lanes) })
	}
	err = parallel.Wait()

	// A lane skips a customer whom another has locked. Run each again, one at a time, to pick those up.
	for _, l := range all {
		if len(all) > 1 && err == nil {
			err = inTurn(ctx, l.reconcileMissed, l.billAndCollect, l.expire)
		}
	}
	if err == nil {
		err = w.refundVerifications(ctx)
	}
	if err == nil {
		err = w.sweep(ctx, run)
	}
	return w.finishRun(ctx, run, err)
}

// runCurrency is a run's steps, in order, for the lanes of one currency.
func runCurrency(ctx context.Context, lanes []*lane) error {
	var parallel errgroup.Group
	for _, l := range lanes {
		parallel.Go(func() error {
			l.checkCredentials(ctx)
			return inTurn(ctx,
				l.reconcile,       // ask about the attempts whose result is not known
				l.reconcileMissed, // and about the attempts that reconcile skipped
				l.reviewCheckouts, // book what was paid on the gateway's pages, and expire the rest
				l.billAndCollect,  // issue the orders that are due, and charge them
			)
		})
	}
	err := parallel.Wait()

	// Lanes skip each other's locked customers, and a hard decline can pass an order on to another lane's card.
	for _, l := range lanes {
		if len(lanes) > 1 && err == nil {
			err = l.billAndCollect(ctx)
		}
	}

	// The last steps wait for every lane, since any of them may book the payment that extends a term.
	for _, l := range lanes {
		if err == nil {
			err = inTurn(ctx,
				l.updatePages,      // close the pages of orders that are now paid
				l.reconcileRefunds, // ask about the refunds whose result is not known
				l.expire,           // end grace periods and prepaid terms, raise reminders, hold old debts
			)
		}
	}
	return err
}

// billAndCollect goes on until nothing changes, because a result can make more work due: the customer's
// next order, another card, a further period.
func (l *lane) billAndCollect(ctx context.Context) error {
	due := pass{rule: billAndClaim, share: l.share, queues: []store.Queue{store.OrdersToCollect, store.SubscriptionsToBill, store.ItemsToBill}}
	// Orders that met a fault go last: a few orders that always fail would open the breaker for all later orders.
	due.skipFaulted = true
	if err := l.repeatPass(ctx, due); err != nil {
		return err
	}
	due.skipFaulted = false
	return l.repeatPass(ctx, due)
}

// billAndClaim puts what is due on one order, and claims the oldest order whose try is due. Both are
// in one transaction, so charging starts with the first batch. The claim goes on to the pipeline.
func billAndClaim(a *billing.Account, c billing.Collector) (*billing.Claim, error) {
	if _, err := a.Bill(c.Currency); err != nil {
		return nil, err
	}
	return a.Collect(c)
}

func (l *lane) reconcile(ctx context.Context) error {
	_, err := l.makePass(ctx, pass{rule: takeOver, queues: []store.Queue{store.PaymentsToCheck}})
	return err
}

func takeOver(a *billing.Account, c billing.Collector) (*billing.Claim, error) {
	return a.TakeOver(c), nil
}

// reconcileMissed is needed because a pass skips locked customers, and takes one attempt of a customer at a time.
func (l *lane) reconcileMissed(ctx context.Context) error {
	return l.repeatPass(ctx, pass{rule: l.takeOverMissed, queues: []store.Queue{store.PaymentsToCheck}})
}

func (l *lane) takeOverMissed(a *billing.Account, c billing.Collector) (*billing.Claim, error) {
	return a.TakeOverMissed(c, l.run.began), nil
}

func (l *lane) expire(ctx context.Context) error {
	_, err := l.makePass(ctx, pass{rule: review, queues: []store.Queue{store.SubscriptionsToReview, store.DebtsToReview}})
	return err
}

func review(a *billing.Account, _ billing.Collector) (*billing.Claim, error) { return nil, a.Review() }

// inTurn takes the steps one after another, up to the first step that fails.
func inTurn(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}
