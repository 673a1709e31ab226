// Package notify owns telling others what the books record. It follows the events for each
// receiver, and sees every delivery through its attempts. The packages below it are the channels.
//
// Nothing here is on the charging path: a run only writes event rows, and this package has
// connections of its own.
package notify

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/billingd/billingd/store"
)

// Receiver is somebody who is told: one webhook endpoint, or all customers by one channel.
type Receiver struct {
	store.Audience
	// Concurrency is the number of attempts at once.
	Concurrency int
	// Send makes one attempt, and may note the delivery's Address, CustomerID and Detail. Its error
	// is stored and logged, so it holds no secret. Any but one from Drop or Refused is tried again.
	Send func(context.Context, *store.Store, *store.Delivery) error
}

// Options change a notifier from its defaults.
type Options struct {
	// Attempted may be nil. It is told the state in which each attempt left its delivery.
	Attempted func(store.Channel, store.DeliveryState)
	// Backoff lists the waits between attempts; nil means those of three days.
	Backoff []time.Duration
	// Grace is how long attempts in flight may go on after the order to stop; 0 means 5 seconds.
	Grace time.Duration
}

// Notifier delivers for one process. Any number may share a database.
type Notifier struct {
	books     *store.Store
	log       *slog.Logger
	options   Options
	receivers atomic.Pointer[[]Receiver]
	changed   chan struct{}
}

const (
	connections = 4
	// lookEvery is how often a daemon looks for new events, and followEvery how often it says that its receivers are still there.
	lookEvery, followEvery = 500 * time.Millisecond, time.Hour
)

// New makes a notifier with no receivers. It neither connects nor starts anything.
func New(books *store.Store, log *slog.Logger, options Options) (*Notifier, error) {
	own, err := books.Beside(connections)
	if err != nil {
		return nil, err
	}
	if options.Backoff == nil {
		options.Backoff = threeDays
	}
	options.Grace = cmp.Or(options.Grace, 5*time.Second)
	n := &Notifier{books: own, log: log, options: options, changed: make(chan struct{}, 1)}
	n.receivers.Store(new([]Receiver))
	return n, nil
}

// Close closes its connections.
func (n *Notifier) Close() error { return n.books.Close() }

// Follow makes the receivers known to the database, so that a new one is told of all that happens
// from now on. A command calls it before it writes any event.
func (n *Notifier) Follow(ctx context.Context, receivers []Receiver) error {
	return n.books.Follow(ctx, namesOf(receivers))
}

// Use replaces the receivers with some that have been followed.
func (n *Notifier) Use(receivers []Receiver) {
	n.receivers.Store(&receivers)
	select {
	case n.changed <- struct{}{}:
	default:
	}
}

func namesOf(receivers []Receiver) (names []string) {
	for _, r := range receivers {
		names = append(names, r.Receiver)
	}
	return names
}

// Serve delivers until ctx ends. With no receivers it only waits.
func (n *Notifier) Serve(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-n.changed:
		default:
		}
		var working sync.WaitGroup
		life, stop := context.WithCancel(ctx)
		if receivers := *n.receivers.Load(); len(receivers) > 0 {
			working.Go(func() {
				n.repeat(life, followEvery, "noting the receivers", func() error { return n.Follow(life, receivers) })
			})
			working.Go(func() {
				n.repeat(life, lookEvery, "dispatching events", func() error { return n.dispatch(life, receivers) })
			})
			working.Go(func() {
				n.repeat(life, lookEvery, "starting deliveries", func() error { return n.deliver(life, receivers) })
			})
		}
		select {
		case <-ctx.Done():
		case <-n.changed:
		}
		stop()
		working.Wait()
	}
}

func (n *Notifier) repeat(ctx context.Context, every time.Duration, what string, pass func() error) {
	const afterFault = 5 * time.Second
	for {
		wait := every
		if err := pass(); err != nil && ctx.Err() == nil {
			n.log.Error(what+" failed, and will be tried again", "error", err)
			wait = afterFault
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

// dispatch makes the deliveries of the events so far, a batch for each receiver in turn.
func (n *Notifier) dispatch(ctx context.Context, receivers []Receiver) error {
	horizon, err := n.books.EventHorizon(ctx)
	if err != nil {
		return err
	}
	for len(receivers) > 0 {
		var behind []Receiver
		for _, r := range receivers {
			more, fault := n.books.Dispatch(ctx, r.Audience, horizon)
			if err = errors.Join(err, fault); more && fault == nil {
				behind = append(behind, r)
			}
		}
		receivers = behind
	}
	return err
}

// SendDue delivers what is due, and returns when that is done or the limit has passed. It reports
// whether it was done. A delivery that waits for a later attempt is not due.
func (n *Notifier) SendDue(ctx context.Context, limit time.Duration) (done bool, err error) {
	receivers := *n.receivers.Load()
	if len(receivers) == 0 {
		return true, nil
	}
	ctx, stop := context.WithTimeout(ctx, limit)
	var working sync.WaitGroup
	defer func() {
		if ctx.Err() != nil {
			err = nil
		}
		stop()
		working.Wait()
	}()
	// Sending begins before dispatching has ended, as the events of a large run could take all the time.
	dispatched, failed := make(chan error, 1), make(chan error, 1)
	working.Go(func() { dispatched <- n.dispatch(ctx, receivers) })
	start := sync.OnceFunc(func() { working.Go(func() { failed <- n.deliver(ctx, receivers) }) })
	for all := false; ; {
		select {
		case err = <-dispatched:
			all = true
		case err = <-failed:
		case <-ctx.Done():
			return false, nil
		case <-time.After(25 * time.Millisecond):
		}
		if err != nil {
			return false, err
		}
		switch due, err := n.books.DeliveriesDue(ctx, namesOf(receivers)); {
		case err != nil:
			return false, err
		case due:
			start()
		case all:
			return true, nil
		}
	}
}

// Prune removes old events, jobs and the like for a few seconds. It needs no receiver.
func (n *Notifier) Prune(ctx context.Context, keep store.Retention) error {
	const budget = 5 * time.Second
	ctx, cancel := context.WithTimeout(ctx, 3*budget)
	defer cancel()
	if err := n.Follow(ctx, *n.receivers.Load()); err != nil {
		return err
	}
	return n.books.Prune(ctx, keep, budget)
}
