package main

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestScripts runs each file of testdata on a site of its own.
func TestScripts(t *testing.T) {
	t.Parallel()
	scripts, err := filepath.Glob("testdata/*.txtar")
	check(t, err)
	for _, script := range scripts {
		t.Run(strings.TrimSuffix(filepath.Base(script), ".txtar"), func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			testscript.Run(t, testscript.Params{
				Files: []string{script},
				Setup: func(env *testscript.Env) error {
					env.Vars = append(env.Vars, s.env...)
					env.Setenv("NOON", noon)
					env.Setenv("HOME", os.Getenv("HOME")) // where a downloaded PostgreSQL is kept
					return os.WriteFile(filepath.Join(env.WorkDir, "billingd.yaml"), []byte(baseSettings), 0o600)
				},
				Cmds: s.scriptCommands(),
			})
		})
	}
}

func (s *site) scriptCommands() map[string]func(*testscript.TestScript, bool, []string) {
	return map[string]func(*testscript.TestScript, bool, []string){
		// sql STATEMENT VALUE holds that the statement gives the value.
		"sql": func(script *testscript.TestScript, _ bool, args []string) {
			if got := s.query(args[0]); got != args[1] {
				script.Fatalf("got %q, want %q", got, args[1])
			}
		},
		// paid N holds that the books and the ledger agree on N paid orders.
		"paid": func(script *testscript.TestScript, _ bool, args []string) {
			count, err := strconv.Atoi(args[0])
			script.Check(err)
			s.expectPaid(count)
		},
		// uncalled holds that no gateway has had a request.
		"uncalled": func(script *testscript.TestScript, _ bool, _ []string) {
			for operation, count := range s.simulator.Requests() {
				if count > 0 {
					script.Fatalf("%s was called", operation)
				}
			}
		},
	}
}
