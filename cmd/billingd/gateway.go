package main

import (
	"context"
	"time"

	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/worker"
)

// newSetup makes the policy, and a client for each gateway account that is on. It makes no request.
func (a *app) newSetup(settings *config.Config) (worker.Setup, error) {
	setup := worker.Setup{Policy: settings.Policy(), Accounts: settings.Accounts}
	setup.Policy.Gateways = settings.Accounts.Limits()
	for _, account := range settings.Accounts {
		a.metrics.AddGateway(account.Name)
		if !account.On() {
			continue
		}
		options := account.Options()
		options.Live = settings.Live()
		options.Now, options.Shifted = a.clock.Now, a.clock.Shifted
		options.Observe = a.metrics.Requests(account.Name)
		options.Record = a.record
		client, err := account.Settings.NewClient(options)
		if err != nil {
			return worker.Setup{}, err
		}
		setup.Gateways = append(setup.Gateways, client)
	}
	return setup, nil
}

// closeGateways drops the clients' idle connections. Calls in flight go on.
func closeGateways(clients []gateways.Gateway) {
	for _, client := range clients {
		if closer, ok := client.(interface{ Close() }); ok {
			closer.Close()
		}
	}
}

// greet checks a new client's credentials, so that a wrong key shows before anything is due. It
// tries until the gateway has answered well once; from then on the runs watch over it.
func (a *app) greet(ctx context.Context, gateway gateways.Gateway) {
	for {
		err := gateway.Ready(ctx)
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			a.log.Info("gateway ready", "gateway", gateway.Limits().Name)
			return
		}
		a.log.Error("gateway not ready: its orders wait, and no customer is dunned", "gateway", gateway.Limits().Name, "error", err)
		select {
		case <-ctx.Done():
		case <-time.After(time.Minute):
		}
	}
}
