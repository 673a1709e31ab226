package main

import (
	"net/http"

	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/internal/api"
)

// httpHandler serves http.listen. The API takes every path that has no other handler on the mux.
func (a *app) httpHandler() http.Handler {
	mux := http.NewServeMux()
	return api.New(mux, api.Options{
		Cashier: a.cashier, Store: a.store, Scheduler: a.scheduler, Clock: a.clock, ShiftClock: a.shiftClock,
		Keys: a.apiKeys, Version: buildVersion(), Log: a.log,
	})
}

func (a *app) apiKeys() api.Keys {
	settings := a.settings.Load().HTTP
	return api.Keys{Full: revealed(settings.APIKeys), ReadOnly: revealed(settings.ReadOnlyAPIKeys)}
}

func revealed(secrets []config.Secret) []string {
	texts := make([]string, len(secrets))
	for i, secret := range secrets {
		texts[i] = secret.Reveal()
	}
	return texts
}
