package worker

import (
	"context"
	"errors"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// pass goes once through some queues of due work, and applies a rule to each account in them.
type pass struct {
	queues []store.Queue
	// rule may return a claim, which is then sent to the gateway.
	rule func(*billing.Account, billing.Collector) (*billing.Claim, error)
	// share, if it is not nil, leaves out the customers of other lanes.
	share *store.Share
	// skipFaulted leaves out the orders whose own last try met a fault.
	skipFaulted bool
}

// repeatPass makes the pass until it changes nothing.
func (l *lane) repeatPass(ctx context.Context, p pass) error {
	const maxPasses = 50
	for range maxPasses {
		changed, err := l.makePass(ctx, p)
		if err != nil || changed == 0 {
			return err
		}
	}
	return nil
}

// makePass commits the pass in batches, and gives each batch's claims to the pipeline. It returns when
// every charge is recorded, with the number of accounts that the rule changed.
func (l *lane) makePass(ctx context.Context, p pass) (changed int, err error) {
	l.setUpSuspected.Store(false) // the last pass's results are in, so refused cards are judged afresh
	pipeline := l.newPipeline(ctx)
	defer func() { err = errors.Join(err, pipeline.finish()) }()
	tuner := newBatchTuner(pipeline.callers)
	for _, queue := range p.queues {
		cursor := store.Cursor{Queue: queue, Currency: l.currency, Run: l.run.id, Share: p.share}
		for ctx.Err() == nil {
			batch := &dueBatch{pass: p, nextDue: nextDue{&cursor, tuner.size}, claims: map[*store.Account]*billing.Claim{}}
			done, err := l.commit(ctx, batch)
			changed += done.changed
			addedAt := time.Now()
			pipeline.add(batch.charges(done), tuner.claimAhead)
			if err != nil {
				return changed, err
			}
			if done.empty() {
				break
			}
			tuner.adjust(done, time.Since(addedAt))
		}
	}
	return changed, ctx.Err()
}

// nextDue locks the next accounts of a queue, for a batch that embeds it.
type nextDue struct {
	cursor *store.Cursor
	size   int
}

func (b nextDue) lock(ctx context.Context, tx *store.Tx) ([]*store.Account, error) {
	return tx.LockDue(ctx, b.cursor, b.size)
}

func (b nextDue) lockOne(ctx context.Context, tx *store.Tx, customerID string) ([]*store.Account, error) {
	return tx.TryLock(ctx, customerID)
}

// dueBatch is the next accounts of a queue.
type dueBatch struct {
	pass
	nextDue
	claims map[*store.Account]*billing.Claim
}

func (b *dueBatch) apply(a *store.Account, c billing.Collector) (err error) {
	c.SkipFaulted = b.skipFaulted
	b.claims[a], err = b.rule(&a.Account, c)
	return err
}

// charges makes a charge of each claim that was committed.
func (b *dueBatch) charges(done committed) (charges []*charge) {
	for _, a := range done.saved {
		claim := b.claims[a]
		if claim != nil {
			charges = append(charges, newCharge(a, *claim))
		}
	}
	return charges
}
