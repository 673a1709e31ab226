// Package cashier does what an application or a person asks for. It loads an account, calls the
// rules in billing and saves it, and pays through the worker's collector.
package cashier

import (
	"context"
	"log/slog"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

// Cashier serves requests on one database. Its refusals are *billing.Error.
type Cashier struct {
	store  *store.Store
	worker *worker.Worker
	log    *slog.Logger
}

// New makes a cashier that takes its clock, policy and gateways from the worker.
func New(books *store.Store, w *worker.Worker, log *slog.Logger) *Cashier {
	return &Cashier{store: books, worker: w, log: log}
}

func (c *Cashier) transact(ctx context.Context, work func(*store.Tx) error) error {
	return c.store.Transact(ctx, c.worker.Moment(), work)
}

// Settle carries out and records a person's decision about a hold. What it leaves to charge is
// charged by the next run.
func (c *Cashier) Settle(ctx context.Context, holdID string, ruling billing.Ruling) (settled billing.HoldView, err error) {
	hold, err := c.store.Hold(ctx, holdID)
	if err != nil {
		return settled, err
	}
	err = c.transact(ctx, func(tx *store.Tx) error {
		a, err := tx.Lock(ctx, hold.CustomerID, hold.OrderID)
		if err != nil {
			return err
		}
		if hold, err = a.Settle(holdID, ruling); err != nil {
			return err
		}
		settled = a.HoldView(hold)
		_, err = tx.Save(ctx, a)
		return err
	})
	if store.IsBookedTwice(err) {
		return settled, billing.Conflictf("payment_booked", "the gateway's payment %q is already booked on another order", ruling.Evidence)
	}
	return settled, err
}
