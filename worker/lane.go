package worker

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// lane is the work of one gateway account in one currency.
type lane struct {
	*Worker
	run      *run
	currency billing.Currency
	// gateway is the account's client, and account is its name. They are nil and empty if no account that
	// is on takes the currency. Such a lane issues orders, and defers their charges.
	gateway gateways.Gateway
	account string
	// notReady is the gateway's answer to checkCredentials.
	notReady error
	// share is nil unless other lanes of the run have the same currency.
	share *store.Share
	// setUpSuspected is set once the gateway seems to refuse every card. It saves asking the database for each.
	setUpSuspected atomic.Bool
}

// A lease lasts startWithin, then the time-out of one call of the gateway's client, then clockSkew.
const (
	// startWithin is how soon after its claim was committed a call that can move money must start.
	startWithin = time.Minute
	// clockSkew is how far the replicas' clocks may be apart.
	clockSkew = time.Minute
)

// newLane makes no request. The gateway may be nil.
func (w *Worker) newLane(run *run, gateway gateways.Gateway, currency billing.Currency) *lane {
	l := &lane{Worker: w, run: run, currency: currency, gateway: gateway}
	if gateway != nil {
		l.account = gateway.Limits().Name
	}
	return l
}

// lanesIn makes a lane for each account that is on and takes the currency. If there is none, it makes one lane with no gateway.
func (w *Worker) lanesIn(run *run, currency billing.Currency) (lanes []*lane) {
	setup := w.setup.Load()
	var accounts []string
	for _, gateway := range setup.Gateways {
		own := gateway.Limits()
		_, takesCurrency := setup.Policy.GatewayIn(own.Name, currency)
		if takesCurrency || own.Currency == currency {
			lanes = append(lanes, w.newLane(run, gateway, currency))
			accounts = append(accounts, own.Name)
		}
	}
	if len(lanes) == 0 {
		return []*lane{w.newLane(run, nil, currency)}
	}
	if len(lanes) > 1 {
		for _, l := range lanes {
			l.share = &store.Share{Own: l.account, Sharing: accounts}
		}
	}
	return lanes
}

// laneOfOrder makes the lane, outside any run, of the account that charges or refunds an order.
func (w *Worker) laneOfOrder(ctx context.Context, order *billing.Order) (*lane, error) {
	lanes := w.lanesIn(&run{}, order.Currency)
	if len(lanes) == 1 {
		return lanes[0], nil
	}
	var account string
	err := w.store.View(ctx, w.Moment(), func(tx *store.Tx) error {
		a, err := tx.Read(ctx, order.CustomerID, order.ID)
		if err == nil {
			account = a.GatewayOf(a.Order(order.ID))
		}
		return err
	})
	for _, l := range lanes {
		if l.account == account {
			return l, err
		}
	}
	return lanes[0], err
}

// checkCredentials must come before the lane charges. The client asks the gateway only the first time, and while its breaker is open.
func (l *lane) checkCredentials(ctx context.Context) {
	if l.gateway != nil {
		l.notReady = l.Ready(ctx, l.gateway, l.currency)
	}
}

// collector is the lane as the rules see it in one transaction.
func (l *lane) collector(paused bool) billing.Collector {
	c := billing.Collector{Currency: l.currency, Gateway: l.account, Paused: paused, Run: l.run.id}
	if l.gateway == nil {
		return c
	}
	c.Lease = startWithin + l.gateway.Timeout() + clockSkew
	fault := l.notReady
	if fault == nil {
		fault = l.gateway.Down()
	}
	if fault != nil {
		c.Unavailable = fault.Error()
	}
	return c
}

// fitsLease reports whether a call that starts now will end before any replica sees the lease end.
func (l *lane) fitsLease(lease billing.Lease) bool {
	latestEnd := l.clock.Now().Add(l.gateway.Timeout() + clockSkew)
	return !latestEnd.After(lease.Until)
}

// callGroup returns a group that is limited to the gateway's concurrency.
func (l *lane) callGroup() *errgroup.Group {
	var group errgroup.Group
	group.SetLimit(1)
	if l.gateway != nil {
		group.SetLimit(l.gateway.Concurrency())
	}
	return &group
}
