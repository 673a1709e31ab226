package gateways

import (
	"encoding/json"
	"time"
)

// Options are the settings that every client takes.
type Options struct {
	// Account is the name of the client's account. Empty means the driver's name.
	Account string
	// BaseURL is the gateway's scheme and host. It has no default, so that nothing reaches a real
	// gateway by omission.
	BaseURL string
	// Concurrency caps the requests in flight. 0 means 4.
	Concurrency int
	// RateLimit is in requests a second. 0 means no limit.
	RateLimit float64
	// Timeout bounds one request. 0 means 30 seconds.
	Timeout time.Duration
	// Live is set if the credentials are meant to move real money.
	Live bool
	// Now is the billing clock, which all payment deadlines follow. Nil means the system's.
	Now func() time.Time
	// Shifted may be nil. While it is true, requests carry Now in the X-Billingd-Clock header, which
	// the simulator follows.
	Shifted func() bool
	// Observe may be nil. It is told how long each request took, from several goroutines at once.
	Observe func(operation string, took time.Duration)
	// Record may be nil. It is given each request with its reply, from several goroutines at once.
	Record func(Exchange)
}

// Exchange is a request and its reply, without keys, tokens or ids. The bodies keep their shape, and only the
// values that their driver knows to be harmless. Among those are the gateway's own messages, which may quote a buyer's name.
type Exchange struct {
	Operation string          `json:"operation"`
	Method    string          `json:"method"`
	Path      string          `json:"path"`
	Headers   []string        `json:"headers"`
	Request   json.RawMessage `json:"request,omitempty"`
	// Status is 0 if there was no complete reply.
	Status       int             `json:"status"`
	Reply        json.RawMessage `json:"reply,omitempty"`
	Milliseconds int64           `json:"milliseconds"`
}

// Section is the account's place in the settings, as messages name it.
func (o Options) Section(driver string) string {
	if o.Account == "" || o.Account == driver {
		return driver
	}
	return "gateways[" + o.Account + "]"
}
