package worker

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// askMinimumEvery is how long a gateway's answer about its minimum is used, or its failure to answer.
const askMinimumEvery = time.Hour

// minimums has what the gateways have said of their smallest charges. The database keeps it, so that all
// processes apply the same minimum, also those that ask no gateway.
type minimums struct {
	mu sync.Mutex
	// configured is the setup as the settings give it.
	configured Setup
	known      []store.GatewayMinimum
	// asked has a *minimumQuestion for each gateway account and currency.
	asked sync.Map
}

// minimumQuestion lets one caller ask a gateway, and the others wait for the answer.
type minimumQuestion struct {
	mu sync.Mutex
	at time.Time
}

// Ready checks a gateway's credentials, and learns its minimum in the currency if that is due.
func (w *Worker) Ready(ctx context.Context, gateway gateways.Gateway, currency billing.Currency) error {
	if err := gateway.Ready(ctx); err != nil {
		return err
	}
	finder, supported := gateway.(gateways.MinimumFinder)
	if !supported {
		return nil
	}
	minimum := store.GatewayMinimum{Gateway: gateway.Limits().Name, Currency: currency}
	entry, _ := w.minimums.asked.LoadOrStore(minimum, &minimumQuestion{})
	question := entry.(*minimumQuestion)
	question.mu.Lock()
	defer question.mu.Unlock()
	if w.clock.Now().Sub(question.at).Abs() < askMinimumEvery {
		return nil
	}
	if err := w.learnMinimum(ctx, finder, minimum); err != nil {
		return err
	}
	question.at = w.clock.Now()
	return nil
}

func (w *Worker) learnMinimum(ctx context.Context, finder gateways.MinimumFinder, minimum store.GatewayMinimum) error {
	var unanswered error
	minimum.Minimum, unanswered = finder.Minimum(ctx, minimum.Currency)
	if unanswered != nil && ctx.Err() == nil {
		w.log.Warn("the gateway did not say its minimum; its last answer stands, or else a safe floor", "gateway", minimum.Gateway, "error", unanswered)
	}
	if err := w.store.SaveGatewayMinimum(ctx, minimum, unanswered != nil); err != nil {
		return err
	}
	return w.LoadMinimums(ctx)
}

// LoadMinimums applies the minimums that the gateways have told any process. It asks no gateway.
func (w *Worker) LoadMinimums(ctx context.Context) error {
	w.minimums.mu.Lock()
	defer w.minimums.mu.Unlock()
	known, err := w.store.GatewayMinimums(ctx)
	if err != nil {
		return err
	}
	w.minimums.known = known
	w.setup.Store(w.minimums.applied())
	return nil
}

// applied returns the configured setup, with each minimum raised to the gateway's own.
func (m *minimums) applied() *Setup {
	setup := m.configured
	for _, known := range m.known {
		i := slices.IndexFunc(setup.Policy.Gateways, func(g billing.GatewayLimits) bool { return g.Name == known.Gateway && g.Currency == known.Currency })
		if i < 0 || setup.Policy.Gateways[i].Minimum >= known.Minimum {
			continue
		}
		policy := *setup.Policy
		policy.Gateways = slices.Clone(policy.Gateways)
		policy.Gateways[i].Minimum = known.Minimum
		setup.Policy = &policy
	}
	return &setup
}
