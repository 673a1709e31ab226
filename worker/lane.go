package worker

import (
	"context"
	"fmt"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// lane is the work in one currency, through the gateway that serves it.
type lane struct {
	*Worker
	run      *run
	currency billing.Currency
	// gateway is nil if none that is on serves the currency. notReady is its answer to Ready.
	gateway  gateways.Gateway
	notReady error
}

const (
	// startWithin is how soon after its claim was committed a call that can move money must start.
	startWithin = time.Minute
	// clockSkew is how far the replicas' clocks may be apart.
	clockSkew = time.Minute
)

func (w *Worker) openLane(ctx context.Context, run *run, currency billing.Currency) *lane {
	l := &lane{Worker: w, run: run, currency: currency, gateway: w.gatewayFor(currency)}
	if l.gateway != nil {
		l.notReady = l.gateway.Ready(ctx)
	}
	return l
}

// collector is the lane as the rules see it in one transaction.
func (l *lane) collector(paused bool) billing.Collector {
	c := billing.Collector{Currency: l.currency, Paused: paused, Run: l.run.id}
	if l.gateway == nil {
		return c
	}
	c.Gateway, c.Lease = l.gateway.Limits().Name, startWithin+l.gateway.Timeout()+clockSkew
	if l.notReady != nil {
		c.Unavailable = l.notReady.Error()
	} else if err := l.gateway.Down(); err != nil {
		c.Unavailable = err.Error()
	}
	return c
}

// inTime reports whether a call that starts now will end before any replica sees the lease end.
func (l *lane) inTime(lease billing.Lease) bool {
	return !l.clock.Now().Add(l.gateway.Timeout() + clockSkew).After(lease.Until)
}

// batch is one transaction's work on several accounts.
type batch struct {
	lock func(context.Context, *store.Tx) ([]*store.Account, error)
	// lockOne locks one of them afresh, after the batch as a whole was refused.
	lockOne func(ctx context.Context, tx *store.Tx, customerID string) ([]*store.Account, error)
	rule    func(*store.Account, billing.Collector) error
}

// committed is what came of a batch.
type committed struct {
	// saved lists the accounts whose changes were committed, and broken the customers who are held instead.
	saved   []*store.Account
	broken  []string
	changed int
	paused  bool
}

// commit applies the batch's rule to each account and saves them together. An account that cannot
// be read, ruled on or saved is held, and the rest go on.
func (l *lane) commit(ctx context.Context, b batch) (committed, error) {
	// A transaction that is cut short might have committed or not, so a stop lets it end.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Minute)
	defer cancel()
	done, tried, err := l.commitTogether(ctx, b.lock, b.rule)
	if !store.IsRecordFault(err) || len(tried) == 0 {
		return done, err
	}
	for _, id := range tried {
		lock := func(ctx context.Context, tx *store.Tx) ([]*store.Account, error) { return b.lockOne(ctx, tx, id) }
		one, _, err := l.commitTogether(ctx, lock, b.rule)
		if cause := err; store.IsRecordFault(cause) {
			one, _, err = l.commitTogether(ctx, lock, func(*store.Account, billing.Collector) error { return cause })
		}
		done = committed{append(done.saved, one.saved...), append(done.broken, one.broken...), done.changed + one.changed, one.paused}
		if err != nil {
			return done, err
		}
	}
	return done, nil
}

// commitOne waits for one customer's lock and applies a rule to the account, with what the origin names included.
func (l *lane) commitOne(ctx context.Context, origin billing.Origin, rule func(*store.Account, billing.Collector) error) (committed, error) {
	lockOne := func(ctx context.Context, tx *store.Tx, _ string) ([]*store.Account, error) {
		a, err := tx.LockOrigin(ctx, origin)
		if a != nil && a.Fault != nil {
			err = nil // the commit holds the customer
		}
		return []*store.Account{a}, err
	}
	return l.commit(ctx, batch{rule: rule, lockOne: lockOne,
		lock: func(ctx context.Context, tx *store.Tx) ([]*store.Account, error) {
			return lockOne(ctx, tx, origin.CustomerID)
		}})
}

func (l *lane) commitTogether(ctx context.Context, lock func(context.Context, *store.Tx) ([]*store.Account, error),
	rule func(*store.Account, billing.Collector) error) (done committed, tried []string, err error) {
	var tally billing.Tally
	err = l.store.Transact(ctx, l.Moment(), func(tx *store.Tx) error {
		accounts, err := lock(ctx, tx)
		if err != nil {
			return err
		}
		done.paused = tx.Paused
		collector := l.collector(tx.Paused)
		for _, a := range accounts {
			tried, a.Tally = append(tried, a.Customer.ID), billing.Tally{}
			fault := guarded(a, collector, rule)
			if fault == nil {
				done.saved = append(done.saved, a)
				tally.Add(a.Tally)
				continue
			}
			done.broken = append(done.broken, a.Customer.ID)
			news, err := tx.HoldBroken(ctx, a.Customer.ID, fault)
			if err != nil {
				return err
			}
			if news {
				tally.Held++
				l.log.Error("customer held: a run cannot work with their records", "customer_id", a.Customer.ID, "error", fault)
			}
		}
		done.changed, err = tx.Save(ctx, done.saved...)
		return err
	})
	if err != nil {
		return committed{}, tried, err
	}
	l.count(done.saved, tally, done.paused)
	return done, tried, nil
}

// guarded applies a rule, and turns a panic over one customer's data into that customer's fault.
func guarded(a *store.Account, c billing.Collector, rule func(*store.Account, billing.Collector) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the rules failed: %v", cause)
		}
	}()
	if a.Fault != nil {
		return a.Fault
	}
	return rule(a, c)
}

func (l *lane) count(saved []*store.Account, tally billing.Tally, paused bool) {
	l.run.count(l.currency, tally, paused)
	if l.observer.Counted != nil {
		l.observer.Counted(l.currency, tally)
	}
	for _, a := range saved {
		if a.Tally.Held > 0 {
			hold := a.Holds[len(a.Holds)-1]
			l.log.Warn("held for a person", "hold", hold.ID, "kind", hold.Kind, "customer_id", hold.CustomerID, "reason", hold.Reason)
		}
		if a.Tally.Fault != "" && l.run.noteFault(a.Tally.Fault) {
			l.log.Warn("work left for a later run", "currency", l.currency, "reason", a.Tally.Fault)
		}
	}
}
