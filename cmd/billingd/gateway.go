package main

import (
	"context"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/mercadopago"
	"github.com/billingd/billingd/gateways/pagopar"
	"github.com/billingd/billingd/worker"
)

// gatewaySettings is one gateway as the settings have it, whether it is on or off.
type gatewaySettings struct {
	limits       billing.GatewayLimits
	on, realHost bool
	// credentials names the settings that turn it on.
	credentials string
	options     gateways.Options
	newClient   func(gateways.Options) (gateways.Gateway, error)
}

// gatewaysOf lists every gateway that billingd has a client for.
func gatewaysOf(settings *config.Config) []gatewaySettings {
	return []gatewaySettings{pagoparOf(settings.Pagopar), mercadoPagoOf(settings.MercadoPago)}
}

func pagoparOf(s config.Pagopar) gatewaySettings {
	return gatewaySettings{
		limits: pagopar.Limits(), on: s.On(), realHost: s.RealHost(), credentials: "pagopar.public_key and pagopar.private_key",
		options: gateways.Options{BaseURL: s.BaseURL, Concurrency: s.Concurrency, RateLimit: s.RateLimit, Timeout: s.Timeout},
		newClient: func(options gateways.Options) (gateways.Gateway, error) {
			return pagopar.New(pagopar.Config{Options: options, PublicKey: s.PublicKey.Reveal(), PrivateKey: s.PrivateKey.Reveal(), PaymentMethod: s.FormaPago})
		},
	}
}

func mercadoPagoOf(s config.MercadoPago) gatewaySettings {
	limits := mercadopago.Limits(s.Currency)
	limits.Minimum, limits.Maximum = max(limits.Minimum, s.Minimum.Minor), s.Maximum.Minor
	return gatewaySettings{
		limits: limits, on: s.On(), realHost: s.RealHost(), credentials: "mercadopago.access_token and mercadopago.currency",
		options: gateways.Options{BaseURL: s.BaseURL, Concurrency: s.Concurrency, RateLimit: s.RateLimit, Timeout: s.Timeout},
		newClient: func(options gateways.Options) (gateways.Gateway, error) {
			return mercadopago.New(mercadopago.Config{Options: options, AccessToken: s.AccessToken.Reveal(), Currency: s.Currency, Form: s.Form,
				PublicKey: s.PublicKey.Reveal(), WebhookSecret: s.WebhookSecret.Reveal()})
		},
	}
}

// newSetup makes the policy, and a client for each gateway that is on. It makes no request.
func (a *app) newSetup(settings *config.Config) (worker.Setup, error) {
	setup := worker.Setup{Policy: settings.Policy()}
	for _, gateway := range gatewaysOf(settings) {
		setup.Policy.Gateways = append(setup.Policy.Gateways, gateway.limits)
		if !gateway.on {
			continue
		}
		options := gateway.options
		options.Live, options.Now, options.Shifted = settings.Live(), a.clock.Now, a.clock.Shifted
		options.Observe = a.metrics.Requests(gateway.limits.Name)
		client, err := gateway.newClient(options)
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
