package cashier

import (
	"context"
	"errors"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
)

// Driver returns the driver of a gateway account.
func (c *Cashier) Driver(account string) *gateways.Driver { return c.worker.Accounts().Driver(account) }

// gateway returns the client of an account that is on.
func (c *Cashier) gateway(name string) (gateways.Gateway, error) {
	if gateway := c.worker.Gateway(name); gateway != nil {
		return gateway, nil
	}
	on := codes(c.worker.Gateways(), func(gateway gateways.Gateway) string { return gateway.Limits().Name })
	return nil, billing.Invalidf("gateway", "gateway %q is not one of those that are on: %v", name, on)
}

// ready returns the gateway of that name as a T, once it has accepted our credentials. whyNot ends the
// error's message if the gateway is not a T.
func ready[T any](ctx context.Context, c *Cashier, name, whyNot string) (client T, err error) {
	gateway, err := c.gateway(name)
	if err != nil {
		return client, err
	}
	client, ok := gateway.(T)
	if !ok {
		return client, billing.Invalidf("gateway", "%s %s", name, whyNot)
	}
	return client, gatewayRefusal(gateway.Ready(ctx))
}

// gatewayRefusal returns unchanged an error that the buyer can correct, and turns any other error into an outage.
func gatewayRefusal(err error) error {
	if _, ok := errors.AsType[*billing.Error](err); ok || err == nil {
		return err
	}
	return unavailable(err)
}

func unavailable(cause error) error {
	return &billing.Error{Kind: billing.Unavailable, Code: "gateway_unavailable", Message: cause.Error()}
}
