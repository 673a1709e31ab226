package main

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
)

// relay carries one replica's connections to PostgreSQL. It reads just enough of the protocol to
// aim by: a word that is split between two reads only makes it miss an instant.
type relay struct {
	listener net.Listener
	socket   string
	gate     *gate
	reach    func(instant)
	// timedOut is signalled when PostgreSQL ends a transaction that was left idle.
	timedOut chan struct{}

	mu    sync.Mutex
	links map[*link]bool
}

type link struct {
	replica, server net.Conn
	// busy is set from a statement until the server is outside any transaction again.
	busy atomic.Bool
	// What the present transaction has written.
	attempt, numbers atomic.Bool
}

func newRelay(socket string, gate *gate, reach func(instant)) (*relay, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &relay{listener: listener, socket: socket, gate: gate, reach: reach, timedOut: make(chan struct{}, 1), links: map[*link]bool{}}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(conn)
		}
	}()
	return r, nil
}

func (r *relay) address() string { return r.listener.Addr().String() }

func (r *relay) close() {
	_ = r.listener.Close()
	r.drop(false)
}

// drop closes all connections, or only those inside a transaction.
func (r *relay) drop(onlyBusy bool) (dropped int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for l := range r.links {
		if !onlyBusy || l.busy.Load() {
			_, _ = l.replica.Close(), l.server.Close()
			delete(r.links, l)
			dropped++
		}
	}
	return dropped
}

func (r *relay) serve(conn net.Conn) {
	server, err := net.Dial("unix", r.socket)
	if err != nil {
		_ = conn.Close()
		return
	}
	l := &link{replica: conn, server: server}
	r.mu.Lock()
	r.links[l] = true
	r.mu.Unlock()
	go carry(l.server, l.replica, func(data []byte) { r.fromServer(l, data) })
	carry(l.replica, l.server, func(data []byte) { r.fromReplica(l, data) })
	r.mu.Lock()
	delete(r.links, l)
	r.mu.Unlock()
}

func carry(from, to net.Conn, look func([]byte)) {
	defer func() { _, _ = from.Close(), to.Close() }()
	for buffer := make([]byte, 64<<10); ; {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		look(buffer[:n])
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

func has(data []byte, word string) bool { return bytes.Contains(data, []byte(word)) }

func (r *relay) fromReplica(l *link, data []byte) {
	// These two are in the request that an attempt stores, for MercadoPago and for Pagopar.
	if has(data, "transaction_amount") || has(data, "deadline") {
		l.attempt.Store(true)
	}
	if has(data, "counters") {
		l.numbers.Store(true)
	}
	switch commit := has(data, "COMMIT\x00"); {
	case commit && l.attempt.Load():
		r.reach(attemptCommitSent)
	case commit && l.numbers.Load():
		r.reach(ordersCommitSent)
	default:
		r.reach(statementSent)
	}
	r.gate.pass()
	l.busy.Store(true)
}

func (r *relay) fromServer(l *link, data []byte) {
	const readyAndIdle, idleTooLong = "Z\x00\x00\x00\x05I", "\x00C25P03\x00"
	if has(data, idleTooLong) {
		select {
		case r.timedOut <- struct{}{}:
		default:
		}
	}
	if bytes.HasSuffix(data, []byte(readyAndIdle)) {
		l.busy.Store(false)
		l.numbers.Store(false)
		switch attempt, committed := l.attempt.Swap(false), has(data, "COMMIT\x00"); {
		case committed && attempt:
			r.reach(attemptCommitted)
		case committed:
			r.reach(otherCommitted)
		}
	}
	r.gate.pass()
}
