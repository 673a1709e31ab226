package notify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

// Poster sends JSON to one receiver. It follows no redirect, and its errors never quote the address.
type Poster struct{ client *http.Client }

// NewPoster makes a poster that keeps a connection for each request in flight.
func NewPoster(concurrency int, timeout time.Duration) Poster {
	return Poster{&http.Client{
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, DisableCompression: true,
			MaxIdleConnsPerHost: concurrency, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: maxReply},
	}}
}

const maxReply = 64 << 10

// Post returns the status, and as much of the first 64 KiB of the reply as arrived.
func (p Poster) Post(ctx context.Context, address string, header http.Header, body []byte) (status int, reply []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return 0, nil, errors.New("the address cannot be used")
	}
	request.Header = header
	header.Set("Content-Type", "application/json")
	header.Set("User-Agent", "billingd")
	response, err := p.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok && failure.Timeout() {
		return 0, nil, fmt.Errorf("no answer within %s", p.client.Timeout)
	} else if ok {
		return 0, nil, failure.Err
	}
	defer response.Body.Close()
	reply, _ = io.ReadAll(io.LimitReader(response.Body, maxReply)) // the status is the answer
	return response.StatusCode, reply, nil
}
