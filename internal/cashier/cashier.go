// Package cashier does what an application or a person asks for. It loads an account, calls the
// rules in billing and saves it, and pays through the worker's collector.
package cashier

import (
	"context"
	"log/slog"
	"sync"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

// Cashier serves requests on one database. Its refusals are *billing.Error.
type Cashier struct {
	store  *store.Store
	worker *worker.Worker
	log    *slog.Logger
	// refusalNoted has, by gateway, the Unix second in which noteRefusal last wrote.
	refusalNoted sync.Map
}

// New makes a cashier that takes its clock, policy and gateways from the worker.
func New(books *store.Store, w *worker.Worker, log *slog.Logger) *Cashier {
	return &Cashier{store: books, worker: w, log: log}
}

// Moment is the billing clock and the policy, for showing what is read from the store.
func (c *Cashier) Moment() billing.Moment { return c.worker.Moment() }

func (c *Cashier) transact(ctx context.Context, work func(*store.Tx) error) error {
	return c.store.Transact(ctx, c.worker.Moment(), work)
}

// LogUnreadable names the rows that a list has left out.
func (c *Cashier) LogUnreadable(rows []*store.UnreadableRow) {
	for _, row := range rows {
		c.log.Warn("a row is left out of a list", "error", row)
	}
}
