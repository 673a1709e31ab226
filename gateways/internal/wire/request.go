package wire

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxReply = 1 << 20
	// maxSends bounds the sends of a request that keeps getting 429.
	maxSends = 3
)

// Kind says when a request may go out, and whether it may be repeated.
type Kind int

const (
	// Preparation moves no money, and is pointless while the gateway is down.
	Preparation Kind = iota
	// Lookup asks about money that may have moved, so only failures of its own operation stop it.
	Lookup
	// Probe goes out while the gateway is down.
	Probe
	// PaymentWithKey moves money under an idempotency key. It is repeated after a 429 only.
	PaymentWithKey
	// PaymentOnce moves money and is never repeated. It gets a new connection: if the gateway were just
	// closing an idle connection, the request's result would be unknown.
	PaymentOnce
)

// Request is one HTTP request to the gateway.
type Request struct {
	// Operation names the request for the breaker, the metrics and error texts.
	Operation string
	Kind      Kind
	Method    string
	// Path is escaped, and may have a query.
	Path   string
	Header http.Header
	Body   string
	// SendBy, unless zero, is the time on the billing clock from which the request must not go out.
	SendBy time.Time
	// Secret is a token in the body, to be kept out of error texts.
	Secret string
}

// Reply is a complete HTTP reply of any status.
type Reply struct {
	Status int
	Body   string
	// Repeated is set if the request went out more than once.
	Repeated bool
	// duringPause marks a 429 that came during a pause, and so tells the breaker nothing new.
	duringPause bool
}

// Send waits until the pacing allows the request, and makes it. It follows no redirect. The caller
// decides whether the gateway failed, and passes that to Record.
func (t *Transport) Send(ctx context.Context, request Request) (Reply, error) {
	reply, err := t.sendOnce(ctx, request)
	if request.Kind == PaymentOnce {
		return reply, err
	}
	for sends := 1; sends < maxSends && reply.Status == http.StatusTooManyRequests; sends++ {
		next, nextErr := t.sendOnce(ctx, request)
		if errors.Is(nextErr, ErrNotSent) {
			break // The earlier request was sent, so its reply is the result.
		}
		reply, err = next, nextErr
		reply.Repeated = true
	}
	return reply, err
}

func (t *Transport) sendOnce(ctx context.Context, request Request) (Reply, error) {
	if err := t.acquireSlot(ctx, request); err != nil {
		return Reply{}, notGatewayFault{fmt.Errorf("%s %w: %w", request.Operation, ErrNotSent, err)}
	}
	defer func() { <-t.slots }()

	started := time.Now()
	reply, mayBeSent, err := t.exchange(ctx, request)
	if t.config.Observe != nil {
		t.config.Observe(request.Operation, time.Since(started))
	}
	if t.config.Record != nil {
		t.config.Record(t.redact(request, reply, time.Since(started)))
	}
	if err == nil {
		return reply, nil
	}

	// net/http quotes malformed replies in its errors, so only a cleaned text is passed on.
	cause := t.Clean(err.Error(), request.Secret)
	if ctx.Err() == nil && errors.Is(err, context.DeadlineExceeded) {
		cause = fmt.Sprintf("timed out after %s", t.config.Timeout)
	}
	if mayBeSent {
		err = fmt.Errorf("%s got no complete reply: %s", request.Operation, cause)
	} else {
		err = fmt.Errorf("%s %w: %s; check the network and %s.base_url", request.Operation, ErrNotSent, cause, t.section())
	}
	if ctx.Err() != nil {
		err = notGatewayFault{err}
	}
	return Reply{}, err
}

// exchange reports mayBeSent as false only if no byte of the request can have been written.
func (t *Transport) exchange(ctx context.Context, request Request) (reply Reply, mayBeSent bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, t.config.Timeout)
	defer cancel()
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})

	outgoing, err := http.NewRequestWithContext(ctx, request.Method, t.base+request.Path, strings.NewReader(request.Body))
	if err != nil {
		return Reply{}, false, err
	}
	for name, values := range request.Header {
		outgoing.Header[name] = values
	}
	if t.config.Shifted != nil && t.config.Shifted() {
		outgoing.Header.Set("X-Billingd-Clock", t.Now().Format(time.RFC3339))
	}
	if request.Kind == PaymentWithKey || request.Kind == PaymentOnce {
		// With a body that it cannot rewind, net/http never resends on its own.
		outgoing.GetBody = nil
	} else {
		// An empty entry is not sent. It lets net/http resend when an idle connection has died.
		outgoing.Header["Idempotency-Key"] = nil
	}
	transport := t.pooled
	if request.Kind == PaymentOnce {
		transport = t.singleUse
	}

	response, err := transport.RoundTrip(outgoing)
	if err != nil {
		return Reply{}, connected.Load(), err
	}
	defer func() { _ = response.Body.Close() }()
	reply = Reply{Status: response.StatusCode}
	reply.duringPause = t.applyRetryAfter(response)
	reply.Body, err = readBody(response.Body)
	return reply, true, err
}

var copyBuffers = sync.Pool{New: func() any { return new([8 << 10]byte) }}

func readBody(body io.Reader) (string, error) {
	buffer := copyBuffers.Get().(*[8 << 10]byte)
	defer copyBuffers.Put(buffer)
	var text strings.Builder
	if _, err := io.CopyBuffer(&text, io.LimitReader(body, maxReply+1), buffer[:]); err != nil {
		return "", err
	}
	if text.Len() > maxReply {
		return "", errors.New("the reply is larger than 1 MiB")
	}
	return strings.TrimPrefix(text.String(), "\ufeff"), nil
}
