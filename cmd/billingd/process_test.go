package main

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/worker"
)

// running is a billingd command.
type running struct {
	t              *testing.T
	args           []string
	stdout, stderr *transcript
	// process is nil for a command that ran inside the test. code is set before ended is closed.
	process *os.Process
	code    int
	ended   chan struct{}
}

func (f *fixture) newCommand(args []string) *running {
	r := &running{t: f.t, args: args, stdout: newTranscript(), stderr: newTranscript(), ended: make(chan struct{})}
	f.started = append(f.started, r)
	return r
}

// call runs a command to its end inside the test, as under the race detector a process takes
// longer to start than to do its work. The working folder is not the fixture's.
func (f *fixture) call(args ...string) *running {
	r := f.newCommand(args)
	ctx, cancel := context.WithTimeout(f.t.Context(), patience)
	defer cancel()
	p := &process{environ: append([]string{"BILLINGD_CONFIG=" + f.path("billingd.yaml")}, f.env...), stdin: strings.NewReader(f.typed),
		stdout: r.stdout, stderr: &errorStream{out: r.stderr}}
	r.code = p.execute(ctx, args)
	close(r.ended)
	return r
}

// start runs a command as a process, in the fixture's folder.
func (f *fixture) start(args ...string) *running {
	f.t.Helper()
	r, command := f.newCommand(args), exec.Command(binary, args...)
	command.Dir, command.Env, command.Stdout, command.Stderr = f.folder, f.env, r.stdout, r.stderr
	expect.NoError(f.t, command.Start())
	r.process = command.Process
	go func() { _ = command.Wait(); r.code = command.ProcessState.ExitCode(); close(r.ended) }()
	return r
}

func (r *running) signal(signal syscall.Signal) {
	r.t.Helper()
	expect.NoError(r.t, r.process.Signal(signal))
}

func (r *running) kill() {
	if r.process != nil {
		_ = r.process.Kill()
		<-r.ended
	}
}

func (r *running) wait() (code int) {
	r.t.Helper()
	await(r.t, "the end of the process", r.ended)
	return r.code
}

func (r *running) expect(code int) *running {
	r.t.Helper()
	if got := r.wait(); got != code {
		r.t.Fatalf("billingd %v exited %d, want %d", r.args, got, code)
	}
	return r
}

func (r *running) report() (report worker.Report) {
	r.t.Helper()
	r.wait()
	expect.NoError(r.t, json.Unmarshal([]byte(r.stdout.String()), &report))
	return report
}

// awaitLog returns the first line of the log with that text that no earlier call has passed.
func (r *running) awaitLog(text string) string {
	r.t.Helper()
	return r.awaitLine(r.stderr, text)
}

func (r *running) awaitLine(output *transcript, text string) string {
	r.t.Helper()
	for limit, ended := time.After(patience), false; ; {
		if line, ok := output.next(text); ok {
			return line
		} else if ended {
			r.t.Fatalf("billingd ended without printing %q", text)
		}
		select {
		case <-output.grew:
		case <-r.ended:
			ended = true
		case <-limit:
			r.t.Fatalf("billingd never printed %q", text)
		}
	}
}

// transcript is a process's output, which a test reads as it comes.
type transcript struct {
	mu     sync.Mutex
	text   bytes.Buffer
	passed int
	grew   chan struct{}
}

func newTranscript() *transcript { return &transcript{grew: make(chan struct{}, 1)} }

func (o *transcript) Write(text []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	select {
	case o.grew <- struct{}{}:
	default:
	}
	return o.text.Write(text)
}

func (o *transcript) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (o *transcript) next(text string) (string, bool) {
	at := o.passed
	for line := range strings.Lines(o.String()[at:]) {
		if at += len(line); strings.HasSuffix(line, "\n") && strings.Contains(line, text) {
			o.passed = at
			return strings.TrimSpace(line), true
		}
	}
	return "", false
}
