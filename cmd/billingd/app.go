package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/internal/localdb"
	"github.com/billingd/billingd/internal/metrics"
	"github.com/billingd/billingd/internal/notify"
	"github.com/billingd/billingd/internal/replica"
	"github.com/billingd/billingd/internal/web/console"
	"github.com/billingd/billingd/internal/web/portal"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

// app is billingd's parts, wired together on one database.
type app struct {
	// settings is replaced by a reload, so load it for each use.
	settings atomic.Pointer[config.Config]
	store    *store.Store
	clock    *worker.Clock
	worker   *worker.Worker
	cashier  *cashier.Cashier
	// scheduler is nil unless the process is a daemon.
	scheduler *worker.Scheduler
	notifier  *notify.Notifier
	metrics   *metrics.Metrics
	log       *slog.Logger

	// theme and boundURL are set in a daemon, before it serves. linkSecret is the database's own.
	theme      atomic.Pointer[portal.Theme]
	boundURL   string
	linkSecret config.Secret

	// replica is known to the other replicas only if the process is a daemon.
	replica *replica.Replica

	// console and its setup are a daemon's too.
	console      *console.Console
	consoleSetup atomic.Pointer[console.Setup]

	// record is that of the opening.
	record func(gateways.Exchange)

	logLevel slog.LevelVar
	// changing keeps a reload and a shift of the clock apart, as each is checked against the other.
	changing sync.Mutex
	closers  []func() error
}

// opening is how a command wants the app.
type opening struct {
	// now starts the billing clock there, unless it is zero.
	now time.Time
	// readOnly is for a command that writes nothing in the books: it leaves a new database's mode
	// open, starts no notifier, and may shift the clock in any mode.
	readOnly bool
	// anyZone is for a command that neither bills nor changes an account, and so works whichever zone the settings name.
	anyZone bool
	// throwAway is for a private database that goes when the command ends.
	throwAway bool
	// counted may be nil. It is told of each of the worker's commits.
	counted func(billing.Tally)
	// record may be nil. It is given each exchange with a gateway.
	record func(gateways.Exchange)
}

// withApp does a command's work on the user's settings and a migrated database.
func (p *process) withApp(ctx context.Context, how opening, work func(*app) error) error {
	settings, err := p.loadSettings()
	if err != nil {
		return err
	}
	return p.withSettings(ctx, settings, how, work)
}

func (p *process) withSettings(ctx context.Context, settings *config.Config, how opening, work func(*app) error) (err error) {
	a := p.newApp(settings)
	a.record = how.record
	defer func() { err = errors.Join(err, a.close()) }()
	switch start := func() { a.clock.StartAt(how.now) }; {
	case how.now.IsZero():
	case how.readOnly:
		start()
	default:
		if err := a.shiftClock(start); err != nil {
			return fmt.Errorf("--now is refused: %w", err)
		}
	}
	setup, err := a.newSetup(settings)
	if err != nil {
		return err
	}
	if err := a.connect(ctx, how.throwAway); err != nil {
		return err
	}
	if err := a.migrate(ctx); err != nil {
		return err
	}
	if err := a.store.CheckMode(ctx, string(settings.Mode), !how.readOnly); err != nil {
		return err
	}
	if how.anyZone {
		a.store.AllowAnyZone()
	} else if err := a.store.CheckZone(ctx, settings.Timezone); err != nil {
		return err
	}
	secret, err := a.store.LinkSecret(ctx)
	if err != nil {
		return err
	}
	a.linkSecret = config.Secret(secret)
	a.startWorker(setup, how.counted)
	if err := a.worker.LoadMinimums(ctx); err != nil {
		return err
	}
	if !how.readOnly {
		if err := a.startNotifier(ctx); err != nil {
			return err
		}
	}
	return work(a)
}

// migrate brings the schema up to date. Before it begins new books it logs what check would note,
// such as that another schema has some.
func (a *app) migrate(ctx context.Context) error {
	present, _, err := a.store.SchemaVersions(ctx)
	if err != nil {
		return err
	}
	if present == 0 {
		found, err := a.store.Inspect(ctx)
		if err != nil {
			return err
		}
		for _, note := range found.Notes {
			a.log.Warn(note)
		}
	}
	_, err = a.store.Migrate(ctx)
	return err
}

func (p *process) newApp(settings *config.Config) *app {
	a := &app{clock: &worker.Clock{}, metrics: metrics.New(buildVersion())}
	a.settings.Store(settings)
	a.logLevel.Set(settings.Log.Level)
	options := &slog.HandlerOptions{Level: &a.logLevel}
	if a.log = slog.New(slog.NewTextHandler(p.stderr, options)); settings.Log.Format == "json" {
		a.log = slog.New(slog.NewJSONHandler(p.stderr, options))
	}
	return a
}

// connect opens the database, having started the private one if the settings name no other.
func (a *app) connect(ctx context.Context, throwAway bool) (err error) {
	settings := a.settings.Load()
	url := settings.Database.URL.Reveal()
	if url == "" {
		options := a.privateOptions()
		options.NoSync = throwAway
		options.Discard = throwAway
		server, err := localdb.Start(ctx, options)
		if err != nil {
			return err
		}
		url, a.closers = server.URL(), append(a.closers, server.Close)
	}
	if a.store, err = store.OpenSchema(ctx, url, settings.Database.Schema, settings.Database.MaxConnections); err != nil {
		return err
	}
	a.closers = append(a.closers, a.store.Close)
	return nil
}

func privateDatabase(settings *config.Config) string {
	return filepath.Join(settings.DataDir, "postgres")
}

func (a *app) startWorker(setup worker.Setup, counted func(billing.Tally)) {
	observer := a.metrics.Observer()
	if count := observer.Counted; counted != nil {
		observer.Counted = func(currency billing.Currency, tally billing.Tally) {
			count(currency, tally)
			counted(tally)
		}
	}
	ran := observer.Ran
	observer.Ran = func(report worker.Report) { ran(report); a.prune(report) }
	a.worker = worker.New(a.store, a.clock, setup, a.log, observer)
	a.cashier = cashier.New(a.store, a.worker, a.log)
	a.replica = replica.New(a.store, a.cashier, a.log)
}

func (a *app) close() (err error) {
	if a.worker != nil {
		closeGateways(a.worker.Gateways())
	}
	for _, closePart := range slices.Backward(a.closers) {
		err = errors.Join(err, closePart())
	}
	return err
}

func (a *app) view(ctx context.Context, read func(*store.Tx) error) error {
	return a.store.View(ctx, a.worker.Moment(), read)
}

// catalogueOf is the file's plans and coupons. A command may have been given a file with fewer
// than the daemon's, so only the daemon writes it as the whole.
func catalogueOf(settings *config.Config, whole bool) cashier.Catalogue {
	return cashier.Catalogue{Plans: settings.Plans, Coupons: settings.Coupons, Whole: whole}
}
