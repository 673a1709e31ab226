// Command billingd charges subscribers' saved cards, once for each period. This package owns the
// flags, the signals and the wiring.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"os/user"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/billingd/billingd/config"
)

// process is what the operating system gives a command.
type process struct {
	// configFile is the --config flag.
	configFile string
	environ    []string
	stdin      io.Reader
	stdout     io.Writer
	stderr     *errorStream
	// runNow and reload receive SIGUSR1 and SIGHUP. Only a daemon reads them, and one that is
	// still starting finds them waiting.
	runNow, reload chan os.Signal
}

func main() {
	// A run makes much garbage over a live heap of a few megabytes, so the default collects too often.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(200)
	}
	p := &process{environ: os.Environ(), stdin: os.Stdin, stdout: os.Stdout, stderr: newErrorStream(os.Stderr), runNow: make(chan os.Signal, 1), reload: make(chan os.Signal, 1)}
	os.Exit(p.execute(p.catchSignals(), os.Args[1:]))
}

// execute carries out a command line, and returns the exit code.
func (p *process) execute(ctx context.Context, args []string) int {
	root := p.command()
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("stopped by a signal")
	}
	if !errors.Is(err, syscall.EPIPE) || errors.As(err, new(*os.SyscallError)) { // a reader such as head has left; not a socket
		fmt.Fprintln(p.stderr, "billingd:", strings.TrimSpace(err.Error()))
	}
	return 1
}

// catchSignals returns a context that ends with SIGINT or SIGTERM. A second SIGINT ends the
// process at once, which is as safe as any other crash.
func (p *process) catchSignals() context.Context {
	signal.Notify(p.runNow, syscall.SIGUSR1)
	signal.Notify(p.reload, syscall.SIGHUP)
	// A closed pipe must not end a run, or leave the private PostgreSQL running.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-stop
		signal.Reset(syscall.SIGINT)
		cancel()
	}()
	return ctx
}

func (p *process) command() *cobra.Command {
	root := &cobra.Command{
		Use:           "billingd",
		Short:         "Recurring billing through Pagopar and MercadoPago",
		Long:          "billingd charges each subscriber's saved card once a period, and chases the cards that fail.\nTo see it work, with nothing to set up: billingd demo",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(p.stdout)
	root.SetErr(p.stderr)
	root.SetVersionTemplate("billingd {{.Version}}\n")
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, command.CommandPath())
	})
	root.PersistentFlags().StringVar(&p.configFile, "config", "", "the settings `FILE` (default $BILLINGD_CONFIG, else ./billingd.yaml)")
	root.AddCommand(p.initCommand(), p.serveCommand(), p.runCommand(), p.importCommand(), p.exportCommand(), p.heldCommand(),
		p.pauseCommand(), p.resumeCommand(), p.webhooksCommand(),
		p.auditCommand(), p.restoredCommand(), p.checkCommand(), p.verifyCommand(), p.migrateCommand(), p.databaseCommand(), p.timezoneCommand(),
		p.simulateCommand(), p.demoCommand(), p.versionCommand())
	return root
}

// takes refuses any other number of arguments, with the command's usage.
func takes(count int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) > count:
			return fmt.Errorf("unexpected argument %q; usage: %s", args[count], command.UseLine())
		case len(args) < count:
			return fmt.Errorf("an argument is missing; usage: %s", command.UseLine())
		}
		return nil
	}
}

func (p *process) loadSettings() (*config.Config, error) {
	return settingsLoader.Load(p.configFile, p.environ)
}

// commandLine is a billingd command on the same settings, ready to paste into a shell.
func (p *process) commandLine(words ...string) string {
	line := "billingd " + strings.Join(words, " ")
	if p.configFile != "" {
		line += " --config " + shellWord(p.configFile)
	}
	return line
}

// operator names the user of the operating system, and the person behind it under sudo.
func operator() string {
	name := "uid " + strconv.Itoa(os.Getuid())
	if account, err := user.Current(); err == nil {
		name = account.Username
	}
	if person := os.Getenv("SUDO_USER"); person != "" && person != name {
		return person + " as " + name
	}
	return name
}
