package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	clients = 16
	readFor = 10 * time.Second
)

// featureReads has as many subscribers as pgbench has rows at its scale of 1.
func (b *bench) featureReads() error {
	return b.withSite(on(mercadoPago, b.scaled(hundredThousand)), func(s *site) error {
		if _, err := b.pgbench(s.url, "-i", "-q"); err != nil {
			return err
		}
		address, stop, err := s.serve()
		if err != nil {
			return err
		}
		defer stop()
		ratio, ours, theirs, err := inTurn(b.rounds,
			func() (float64, error) { return readFeatures(address, s.each) }, func() (float64, error) { return b.selectRate(s.url) })
		if err == nil {
			b.atLeast("Reading a feature over HTTP, of pgbench -S", ratio, 0.25, "%d clients: %.0f/s against %.0f/s", clients, ours, theirs)
		}
		return err
	})
}

func (b *bench) pgbench(url string, args ...string) ([]byte, error) {
	output, err := exec.CommandContext(b.ctx, "pgbench", append(args, url)...).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("pgbench: %w: %s", err, output)
	}
	return output, nil
}

func (b *bench) selectRate(url string) (float64, error) {
	output, err := b.pgbench(url, "-S", "-n", "-j", "2", "-c", strconv.Itoa(clients), "-T", strconv.Itoa(int(readFor.Seconds())))
	match := regexp.MustCompile(`tps = ([0-9.]+)`).FindSubmatch(output)
	if match == nil {
		return 0, errors.Join(err, fmt.Errorf("pgbench printed no rate: %s", output))
	}
	return strconv.ParseFloat(string(match[1]), 64)
}

// serve starts the daemon and returns the address of its API.
func (s *site) serve() (address string, stop func(), err error) {
	daemon := s.command("serve")
	logs, err := daemon.StderrPipe()
	if err == nil {
		err = daemon.Start()
	}
	if err != nil {
		return "", nil, err
	}
	stop = func() { _, _ = daemon.Process.Signal(syscall.SIGTERM), daemon.Wait() }
	listening := regexp.MustCompile(`msg=listening .*address=(\S+)`)
	for lines := bufio.NewScanner(logs); lines.Scan(); {
		if match := listening.FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, logs) }()
			return match[1], stop, nil
		}
	}
	stop()
	return "", nil, errors.New("billingd serve ended before it listened")
}

func readFeatures(address string, customers int) (float64, error) {
	var reads atomic.Int64
	var reading sync.WaitGroup
	faults, started := make([]error, clients), time.Now()
	for i := range clients {
		reading.Go(func() { faults[i] = readUntil(address, customers, started.Add(readFor), &reads) })
	}
	reading.Wait()
	return float64(reads.Load()) / time.Since(started).Seconds(), errors.Join(faults...)
}

// readUntil writes its requests by hand, so that the client takes little of the CPU that it shares with the server.
func readUntil(address string, customers int, end time.Time, reads *atomic.Int64) error {
	connection, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	defer connection.Close()
	for replies := bufio.NewReader(connection); time.Now().Before(end); reads.Add(1) {
		_, err := fmt.Fprintf(connection, "GET /v1/customers/%d/subscriptions/main/features/builds HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer %s\r\n\r\n",
			1+rand.IntN(customers), apiKey)
		if err != nil {
			return err
		}
		reply, err := http.ReadResponse(replies, nil)
		if err != nil {
			return err
		}
		if _, err := io.Copy(io.Discard, reply.Body); errors.Join(err, reply.Body.Close()) != nil || reply.StatusCode != http.StatusOK {
			return errors.Join(err, errors.New("reading a feature answered "+reply.Status))
		}
	}
	return nil
}
