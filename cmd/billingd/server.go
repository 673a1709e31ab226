package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"
)

// drainWait is how long a stopping server waits for the requests that it has begun.
const drainWait = 2 * time.Minute

// server is one HTTP server.
type server struct {
	// name is its section of the settings. An empty address turns it off.
	name, address string
	handler       http.Handler
	// home is the path that a person would open first.
	home string
	// staysToTheEnd keeps it answering while a stopping daemon ends its work.
	staysToTheEnd bool

	listener net.Listener
}

// listen binds all the servers that are on, or none, and returns them.
func listen(servers []*server, log *slog.Logger) (on []*server, err error) {
	for _, s := range servers {
		if s.address == "" {
			continue
		}
		if s.listener, err = net.Listen("tcp", s.address); err != nil {
			for _, bound := range on {
				_ = bound.listener.Close()
			}
			return nil, fmt.Errorf("%s.listen: %w; choose another address", s.name, err)
		}
		log.Info("listening", "server", s.name, "address", s.listener.Addr().String())
		on = append(on, s)
	}
	return on, nil
}

// url is where a browser on this machine finds the server, which may listen on every address.
func (s *server) url() string {
	address := s.listener.Addr().String()
	if bound, err := netip.ParseAddrPort(address); err == nil && bound.Addr().IsUnspecified() {
		address = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), bound.Port()).String()
	}
	return "http://" + address
}

// serve answers until ctx ends and the requests that have begun are done.
func (s *server) serve(ctx context.Context, log *slog.Logger) error {
	// An answer may wait for a payment or a run, so the API starts its own write time-out once it has one.
	running := &http.Server{
		Handler: s.handler, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
	}
	failed := make(chan error, 1)
	go func() { failed <- running.Serve(s.listener) }()
	select {
	case err := <-failed:
		return errors.Join(fmt.Errorf("the %s server failed: %w", s.name, err), running.Close())
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainWait)
	defer cancel()
	if err := running.Shutdown(drain); err != nil {
		log.Warn("cutting off requests that have not ended", "server", s.name, "error", err)
	}
	return running.Close()
}
