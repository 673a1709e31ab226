package worker

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// Setup is what a reload of the settings replaces. Work that has begun keeps its gateway.
type Setup struct {
	Policy *billing.Policy
	// Gateways has the clients of the accounts that are on.
	Gateways []gateways.Gateway
	// Accounts has every account, on or off, for callers who need an account's driver. The worker itself does not.
	Accounts gateways.Accounts
}

// Observer is told what a worker does, from several goroutines. Any field may be nil.
type Observer struct {
	// Charged is called with each new result of a charge.
	Charged func(gateway string, outcome billing.Outcome)
	// Counted is called after each commit, with the commit's counts.
	Counted func(billing.Currency, billing.Tally)
	// Ran is called at the end of each run.
	Ran func(Report)
}

// Worker bills and charges on one database.
type Worker struct {
	store    *store.Store
	clock    *Clock
	log      *slog.Logger
	observer Observer
	setup    atomic.Pointer[Setup]
	minimums minimums
	// runWaiting is set while another run waits for the present run, whose sweep then stops early.
	runWaiting atomic.Bool
}

// New makes a worker.
func New(books *store.Store, clock *Clock, setup Setup, log *slog.Logger, observer Observer) *Worker {
	w := &Worker{store: books, clock: clock, log: log, observer: observer}
	w.Reload(setup)
	return w
}

// Reload replaces the setup.
func (w *Worker) Reload(setup Setup) {
	w.minimums.mu.Lock()
	defer w.minimums.mu.Unlock()
	w.minimums.configured = setup
	w.setup.Store(w.minimums.applied())
}

// Moment reads the billing clock, for one transaction.
func (w *Worker) Moment() billing.Moment {
	return billing.Moment{Now: w.clock.Now().Truncate(time.Second), Policy: w.setup.Load().Policy, NewID: store.NewID}
}

// Gateways lists the gateways that are on.
func (w *Worker) Gateways() []gateways.Gateway { return w.setup.Load().Gateways }

// Accounts lists the gateway accounts, on or off.
func (w *Worker) Accounts() gateways.Accounts { return w.setup.Load().Accounts }

// Gateway returns the client of an account, or nil if the account is off or missing.
func (w *Worker) Gateway(account string) gateways.Gateway {
	for _, gateway := range w.Gateways() {
		if gateway.Limits().Name == account {
			return gateway
		}
	}
	return nil
}

func (w *Worker) currenciesDue(ctx context.Context) (currencies []billing.Currency, err error) {
	err = w.store.View(ctx, w.Moment(), func(tx *store.Tx) error {
		currencies, err = tx.CurrenciesDue(ctx)
		return err
	})
	return currencies, err
}
