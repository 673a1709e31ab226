// Package wire carries the gateway clients' requests. It owns time-outs, pacing and the breaker,
// and knows whether a request that failed can have reached the gateway.
package wire

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/billingd/billingd/gateways"
)

// requestsPerCall sizes Timeout. The longest call has three requests; the fourth is room for a pause.
const requestsPerCall = 4

// Config describes one gateway's transport.
type Config struct {
	gateways.Options
	// Name is the driver's name.
	Name string
	// IdleTimeout must be shorter than the time for which the gateway keeps an idle connection.
	IdleTimeout time.Duration
	// Secrets are kept out of every text.
	Secrets []string
	// Harmless names the JSON fields whose values a recorded exchange keeps: "status", or "cause.code" for a field within another.
	Harmless []string
}

// Transport sends the requests of one gateway account. It is safe for concurrent use.
type Transport struct {
	config            Config
	base              string
	callTimeout       time.Duration
	pooled, singleUse *http.Transport

	slots       chan struct{}
	limiter     *rate.Limiter // nil without a limit
	pausedUntil atomic.Pointer[time.Time]

	circuit atomic.Pointer[circuit]
	probing chan struct{}
}

// Controls is the part of a Transport that each client offers as its own.
type Controls interface {
	Concurrency() int
	Timeout() time.Duration
	Down() error
	Close()
}

// New checks the options and opens no connection.
func New(config Config) (*Transport, error) {
	config.Account = cmp.Or(config.Account, config.Name)
	section := config.Section(config.Name)
	base, err := url.Parse(config.BaseURL)
	if err != nil || !isBaseAddress(base) || strings.ContainsAny(config.BaseURL, "?#") {
		return nil, fmt.Errorf("%s.base_url must be an address such as https://host, with no user, query or fragment", section)
	}
	unencrypted := base.Scheme == "http"
	local := isLoopback(base.Hostname())
	if unencrypted && !local && config.Live {
		return nil, fmt.Errorf("%s.base_url must use https in live mode, as requests carry credentials", section)
	}
	badRateLimit := config.RateLimit < 0 || math.IsNaN(config.RateLimit)
	if config.Concurrency < 0 || config.Timeout < 0 || badRateLimit {
		return nil, fmt.Errorf("%s: concurrency, rate_limit and timeout cannot be negative", section)
	}
	config.Concurrency = cmp.Or(config.Concurrency, 4)
	config.Timeout = cmp.Or(config.Timeout, 30*time.Second)
	if config.Now == nil {
		config.Now = time.Now
	}

	transport := &Transport{
		config:  config,
		base:    strings.TrimRight(base.String(), "/"),
		pooled:  newHTTPTransport(config),
		slots:   make(chan struct{}, config.Concurrency),
		probing: make(chan struct{}, 1),
	}
	transport.circuit.Store(&circuit{})

	// A connection for each charge would use up the local ports at a simulator's speed.
	transport.singleUse = transport.pooled
	isLocalSimulator := unencrypted && local
	if !isLocalSimulator {
		transport.singleUse = newHTTPTransport(config)
		transport.singleUse.DisableKeepAlives = true
	}

	var queue time.Duration
	if config.RateLimit > 0 {
		burst := int(min(max(config.RateLimit/10, 1), 1000))
		transport.limiter = rate.NewLimiter(rate.Limit(config.RateLimit), burst)
		queueSeconds := min(float64(config.Concurrency)/config.RateLimit, 600)
		queue = time.Duration(queueSeconds * float64(time.Second))
	}
	transport.callTimeout = requestsPerCall * (config.Timeout + queue)
	return transport, nil
}

func isBaseAddress(address *url.URL) bool {
	isHTTP := address.Scheme == "http" || address.Scheme == "https"
	return isHTTP && address.Hostname() != "" && address.User == nil
}

// newHTTPTransport uses HTTP/1.1 only. A connection then carries one request at a time, so a lost
// connection leaves only one request's result unknown.
func newHTTPTransport(config Config) *http.Transport {
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: config.Timeout}).DialContext,
		TLSHandshakeTimeout:    config.Timeout,
		Protocols:              protocols,
		MaxIdleConnsPerHost:    config.Concurrency,
		IdleConnTimeout:        config.IdleTimeout,
		MaxResponseHeaderBytes: 64 << 10,
	}
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && address.IsLoopback())
}

// Account is the name of the account.
func (t *Transport) Account() string { return t.config.Account }

// InSection rewrites the settings that some advice names, from the driver's own section to the account's section.
func (t *Transport) InSection(advice string) string {
	return strings.ReplaceAll(advice, t.config.Name+".", t.section()+".")
}

func (t *Transport) section() string { return t.config.Section(t.config.Name) }

// Concurrency is how many requests may be in flight at once.
func (t *Transport) Concurrency() int { return t.config.Concurrency }

// Timeout is the time that Bound allows.
func (t *Transport) Timeout() time.Duration { return t.callTimeout }

// Bound limits one call of a client, with all its requests and waits.
func (t *Transport) Bound(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, t.callTimeout)
}

// Now reads the billing clock.
func (t *Transport) Now() time.Time { return t.config.Now() }

// Close drops the idle connections. Calls in flight go on.
func (t *Transport) Close() { t.pooled.CloseIdleConnections() }

// ErrNotSent marks a request that certainly never reached the gateway.
var ErrNotSent = errors.New("not sent")
