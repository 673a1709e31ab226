package worker

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// GatewayFault is a gateway's failure to tell what it was asked.
type GatewayFault struct{ error }

func (f GatewayFault) Unwrap() error { return f.error }

// Notice asks a gateway about one of its payments and books what it says, if the payment is ours.
func (w *Worker) Notice(ctx context.Context, gateway gateways.Gateway, gatewayID string) error {
	witness, able := gateway.(gateways.Witness)
	if !able {
		return nil
	}
	seen, err := witness.Sighting(ctx, gatewayID)
	if err != nil {
		return GatewayFault{err}
	}
	return w.laneOf(&run{}, gateway).observe(ctx, seen)
}

// laneOf is a lane for looking things up, which needs no check that charges may go out.
func (w *Worker) laneOf(run *run, gateway gateways.Gateway) *lane {
	return &lane{Worker: w, run: run, currency: gateway.Limits().Currency, gateway: gateway}
}

func (l *lane) observe(ctx context.Context, seen billing.Sighting) error {
	name := l.gateway.Limits().Name
	origin, ours, err := l.store.Origin(ctx, name, seen)
	if err == nil && !ours && seen.Outcome == billing.Paid && billing.ReferredTo(seen.Reference) != "" {
		l.log.Warn("the books have no place for a payment with a reference like ours, as after a restore",
			"gateway", name, "gateway_payment_id", seen.GatewayID, "amount", seen.Amount.String())
	}
	if err != nil || !ours {
		return err
	}
	return l.atOrigin(ctx, origin, func(a *store.Account) error { return a.Observe(name, origin, seen) })
}

func (l *lane) atOrigin(ctx context.Context, origin billing.Origin, rule func(*store.Account) error) error {
	_, err := l.commitOne(ctx, origin, func(a *store.Account, _ billing.Collector) error { return rule(a) })
	return err
}

// LookAtCheckout asks the gateway what has been paid on a hosted page, and books it. paymentID is
// one that the buyer's browser named, or empty: it is asked about too, and counts only if the
// gateway says that it belongs to this checkout.
func (w *Worker) LookAtCheckout(ctx context.Context, c *billing.Checkout, paymentID string) error {
	l := &lane{Worker: w, run: &run{}, currency: c.Amount.Currency, gateway: w.gatewayFor(c.Amount.Currency)}
	sightings, _ := l.pagePayments(ctx, c, paymentID) // with no answer, the checkout stays as it is
	if len(sightings) == 0 {
		return nil
	}
	return l.atOrigin(ctx, originOf(c), func(a *store.Account) error { return observeAll(a, c, sightings) })
}

func originOf(c *billing.Checkout) billing.Origin {
	return billing.Origin{CustomerID: c.CustomerID, OrderID: c.OrderID, CheckoutID: c.ID}
}

func observeAll(a *store.Account, c *billing.Checkout, sightings []billing.Sighting) error {
	for _, seen := range sightings {
		if err := a.Observe(c.Gateway, originOf(c), seen); err != nil {
			return err
		}
	}
	return nil
}

// pagePayments returns what it could find out, and an error if that may not be all.
func (l *lane) pagePayments(ctx context.Context, c *billing.Checkout, alsoID string) (sightings []billing.Sighting, err error) {
	if c.GatewayID == "" {
		return nil, nil
	}
	host, able := l.gateway.(gateways.Host)
	switch {
	case !able || l.gateway.Limits().Name != c.Gateway:
		return nil, fmt.Errorf("%s is off", c.Gateway)
	case l.notReady != nil:
		return nil, l.notReady
	}
	reference := billing.Reference(c.ID)
	sightings, err = host.PagePayments(ctx, reference, c.GatewayID)
	// A search may lag behind a payment that can already be fetched by its id.
	for _, id := range []string{c.PendingID, alsoID} {
		witness, able := l.gateway.(gateways.Witness)
		if !able || id == "" || slices.ContainsFunc(sightings, func(s billing.Sighting) bool { return s.GatewayID == id }) {
			continue
		}
		if seen, err := witness.Sighting(ctx, id); err == nil && seen.Reference == reference {
			sightings = append(sightings, seen)
		}
	}
	return sightings, err
}

// reviewCheckouts asks about open checkouts and expires those whose time is up. It takes no lease:
// asking moves no money, and booking the same answer twice changes nothing.
func (l *lane) reviewCheckouts(ctx context.Context) error {
	cursor := store.Cursor{Queue: store.CheckoutsToCheck, Currency: l.currency}
	looked, asked := map[string]bool{}, l.Moment()
	for ctx.Err() == nil {
		var accounts []*store.Account
		err := l.store.View(ctx, asked, func(tx *store.Tx) (err error) {
			accounts, err = tx.ReadDue(ctx, &cursor, maxBatch)
			return err
		})
		if err != nil || len(accounts) == 0 {
			return err
		}
		looks := l.atOnce()
		for _, a := range accounts {
			for _, c := range a.Checkouts {
				if c.Amount.Currency == l.currency && !c.CheckAt.After(asked.Now) && !looked[c.ID] {
					looked[c.ID] = true
					looks.Go(func() error { return l.reviewCheckout(ctx, c, asked) })
				}
			}
		}
		if err := looks.Wait(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// atOnce is a group that makes as many calls at a time as the gateway takes.
func (l *lane) atOnce() *errgroup.Group {
	var group errgroup.Group
	group.SetLimit(1)
	if l.gateway != nil {
		group.SetLimit(l.gateway.Concurrency())
	}
	return &group
}

func (l *lane) reviewCheckout(ctx context.Context, c *billing.Checkout, asked billing.Moment) error {
	sightings, silence := l.pagePayments(ctx, c, "")
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return l.atOrigin(ctx, originOf(c), func(a *store.Account) error {
		if silence != nil {
			a.Tally.Unknown, a.Tally.Fault = 1, "a checkout could not be looked up: "+silence.Error()
		}
		if err := observeAll(a, c, sightings); err != nil {
			return err
		}
		return a.ReviewCheckout(a.Checkout(c.ID), asked.Now, silence == nil)
	})
}
