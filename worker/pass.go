package worker

import (
	"context"
	"errors"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// maxBatch bounds the accounts of one transaction, and with it the memory of a run.
const maxBatch = 200

// claimRule is a step's work on one account. The claim that it returns, if any, goes to the gateway.
type claimRule func(*billing.Account, billing.Collector) (*billing.Claim, error)

// untilDone makes passes until one changes nothing.
func (l *lane) untilDone(ctx context.Context, rule claimRule, queues ...store.Queue) error {
	const maxPasses = 50
	for range maxPasses {
		if changed, err := l.pass(ctx, rule, queues...); err != nil || changed == 0 {
			return err
		}
	}
	return nil
}

// pass goes once through the queues, in batches, and returns when every charge that it claimed is
// recorded. It returns the number of accounts that the rule changed.
func (l *lane) pass(ctx context.Context, rule claimRule, queues ...store.Queue) (changed int, err error) {
	line := l.startPipeline(ctx)
	defer func() { err = errors.Join(err, line.finish()) }()
	size, fast := line.callers, false
	for _, queue := range queues {
		cursor := store.Cursor{Queue: queue, Currency: l.currency, Run: l.run.id}
		for {
			if err := ctx.Err(); err != nil {
				return changed, err
			}
			done, charges, err := l.claim(ctx, &cursor, min(size, maxBatch), rule)
			started := time.Now()
			line.add(charges, fast)
			if changed += done.changed; err != nil {
				return changed, err
			}
			if len(done.saved)+len(done.broken) == 0 {
				break
			}
			// Claim about what the gateway takes in a second: no lease runs out in the queue, and
			// other replicas get their share. A batch that was mostly their work says nothing of that.
			ours := 2*done.changed >= len(done.saved) || done.paused
			took := time.Since(started)
			// A gateway that takes whole batches this quickly would stand idle during the next claim.
			fast = size >= maxBatch && took < 200*time.Millisecond
			if took < 400*time.Millisecond && ours {
				size = min(2*size, maxBatch)
			} else if took > 2*time.Second {
				size = max(size/2, 1)
			}
		}
	}
	return changed, nil
}

// claim applies the rule to the next batch of a queue.
func (l *lane) claim(ctx context.Context, cursor *store.Cursor, size int, rule claimRule) (committed, []*charge, error) {
	claims := map[*store.Account]*billing.Claim{}
	done, err := l.commit(ctx, batch{
		lock: func(ctx context.Context, tx *store.Tx) ([]*store.Account, error) {
			return tx.LockDue(ctx, cursor, size)
		},
		lockOne: tryLock,
		rule: func(a *store.Account, c billing.Collector) (err error) {
			claims[a], err = rule(&a.Account, c)
			return err
		},
	})
	var charges []*charge
	for _, a := range done.saved {
		if claim := claims[a]; claim != nil {
			charges = append(charges, newCharge(a, *claim))
		}
	}
	return done, charges, err
}

func tryLock(ctx context.Context, tx *store.Tx, customerID string) ([]*store.Account, error) {
	return tx.TryLock(ctx, customerID)
}
