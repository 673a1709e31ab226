//go:build deploy

package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/testbed"
)

// TestGoingLiveRunsAsWritten takes the page's way of practising with the simulator, so it leaves
// out the blocks that want real keys. Only the ports differ.
func TestGoingLiveRunsAsWritten(t *testing.T) {
	programs := t.TempDir()
	run(t, "go", "build", "-buildvcs=false", "-o", filepath.Join(programs, "billingd"), "../cmd/billingd")
	addresses := testbed.FreeAddresses(t, 3)
	api, metrics, gateways := addresses[0], addresses[1], addresses[2]

	script := "set -e\n"
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(read(t, "../docs/going-live.md"), -1) {
		if !strings.Contains(block[1], "=your-") {
			script += block[1]
		}
	}
	script += "curl -sS http://127.0.0.1:8090/_simulator/ledger; kill $simulator; wait\n"
	shell := exec.Command("bash", "-c", strings.NewReplacer(
		"127.0.0.1:8080", api, "127.0.0.1:9464", metrics, "127.0.0.1:8090", gateways, "billingd simulate", "billingd simulate --listen "+gateways,
	).Replace(script))
	shell.Dir, shell.SysProcAttr = t.TempDir(), &syscall.SysProcAttr{Setpgid: true}
	shell.Env = []string{
		"PATH=" + programs + ":" + os.Getenv("PATH"), "HOME=" + os.Getenv("HOME"), "BILLINGD_HTTP_LISTEN=" + api, "BILLINGD_METRICS_LISTEN=" + metrics,
		"BILLINGD_PAGOPAR_BASE_URL=http://" + gateways, "BILLINGD_MERCADOPAGO_BASE_URL=http://" + gateways,
	}
	// A file, because Wait would wait for a pipe that a daemon of a failed script still has open.
	log, err := os.Create(filepath.Join(programs, "output"))
	expect.NoError(t, err)
	defer log.Close()
	shell.Stdout, shell.Stderr = log, log
	expect.NoError(t, shell.Start())
	if err := shell.Wait(); err != nil {
		_ = syscall.Kill(-shell.Process.Pid, syscall.SIGTERM)
		t.Errorf("the page's commands ended with %v", err)
	}

	output := read(t, log.Name())
	for text, times := range map[string]int{
		"FAULT": 0, "Paid             2  14999.90 ARS, 50000 PYG": 1, `"001","subscribed":true`: 1, "/billing/checkout/": 2,
		"ok  signature": 2, "ok  refund": 2, `"status":"captured"`: 2, `"refunded":0`: 0,
	} {
		expect.Equal(t, "times that the output has "+text, strings.Count(output, text), times)
	}
	if t.Failed() {
		t.Log(output)
	}
}
