// Package worker makes the billing runs: it finds what is due, applies the rules, and takes each
// charge through the gateway's two phases. Any number of workers may share one database.
package worker

import (
	"context"
	"errors"
	"sync"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// Run settles what earlier runs left open, then bills and collects all that is due. When ctx ends
// it takes no new work, records what was sent, and returns.
func (w *Worker) Run(ctx context.Context, trigger string) (Report, error) {
	return w.recorded(ctx, trigger, func(run *run) error {
		currencies, err := w.currenciesDue(ctx)
		if err != nil {
			return err
		}
		// A gateway serves one currency, so with a lane for each, none waits for another.
		faults := make([]error, len(currencies))
		var lanes sync.WaitGroup
		for i, currency := range currencies {
			lanes.Go(func() { faults[i] = w.openLane(ctx, run, currency).work(ctx) })
		}
		lanes.Wait()
		return errors.Join(faults...)
	})
}

func (l *lane) work(ctx context.Context) error {
	for _, step := range []func(context.Context) error{l.reconcile, l.billAndCollect, l.reconcileRefunds, l.expire} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// reconcile asks the gateway about every attempt whose result is not known yet.
func (l *lane) reconcile(ctx context.Context) error {
	_, err := l.pass(ctx, func(a *billing.Account, c billing.Collector) (*billing.Claim, error) {
		return a.TakeOver(c), nil
	}, store.PaymentsToCheck)
	return err
}

// billAndCollect puts what is due on one order per customer, and charges each order whose try is
// due. A customer is billed and claimed in one transaction, so charging starts with the first batch.
func (l *lane) billAndCollect(ctx context.Context) error {
	rule := func(a *billing.Account, c billing.Collector) (*billing.Claim, error) {
		if _, err := a.Bill(c.Currency); err != nil {
			return nil, err
		}
		return a.Collect(c)
	}
	// A result can make more work due: the customer's next order, another card, a further period.
	const maxPasses = 50
	for range maxPasses {
		changed, err := l.pass(ctx, rule, store.OrdersToCollect, store.SubscriptionsToBill, store.ItemsToBill)
		if err != nil || changed == 0 {
			return err
		}
	}
	return nil
}

// expire ends grace periods and prepaid terms, and raises reminders.
func (l *lane) expire(ctx context.Context) error {
	_, err := l.pass(ctx, func(a *billing.Account, _ billing.Collector) (*billing.Claim, error) {
		return nil, a.Expire()
	}, store.SubscriptionsToReview)
	return err
}
