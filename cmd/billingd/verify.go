package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/internal/verify"
	"github.com/billingd/billingd/store"
)

var errNotAgreed = errors.New("nothing was charged; answer y, or add --yes")

type verifyFlags struct {
	customerID, reportFile string
	yes                    bool
	wait                   time.Duration
}

func (p *process) verifyCommand() *cobra.Command {
	var flags verifyFlags
	report := &verify.Report{Version: buildVersion()}
	how := opening{record: report.Record}
	command := &cobra.Command{
		Use:   "verify ACCOUNT --customer ID",
		Short: "Prove a gateway's set-up with one small charge, and refund it",
		Long: "Charge a customer's own card the least amount that the gateway account takes, as a renewal would be charged.\n" +
			"Then look the payment up as after a crash, wait for its notification, refund it, and say what to change.\n" +
			"It asks first. The daemon must be running, to take the notification. It exits 1 if it finds a fault.",
		Args: takes(1),
		RunE: func(command *cobra.Command, args []string) error {
			if flags.customerID == "" {
				return errors.New("--customer is missing: name the customer whose card is your own")
			}
			if flags.wait <= 0 || flags.wait > time.Hour {
				return errors.New("--wait must be above zero, and at most 1h")
			}
			return p.withApp(command.Context(), how, func(a *app) error { return p.verify(command.Context(), a, args[0], flags, report) })
		},
	}
	command.Flags().StringVar(&flags.customerID, "customer", "", "the `ID` of the customer whose card is charged")
	command.Flags().StringVar(&flags.reportFile, "report", "", "write the exchange to this new `FILE`, without keys, tokens or personal data")
	command.Flags().BoolVar(&flags.yes, "yes", false, "do not ask")
	command.Flags().DurationVar(&flags.wait, "wait", time.Minute, "how long to wait for the payment to show, and for its notification")
	addNowFlag(command, &how.now)
	return command
}

func (p *process) verify(ctx context.Context, a *app, account string, flags verifyFlags, report *verify.Report) (err error) {
	trial, err := a.newTrial(ctx, account)
	if err != nil {
		return err
	}
	customer, err := cashier.ReadAccount(ctx, a.cashier, flags.customerID, func(a *store.Account) (billing.Party, error) { return a.Customer.Party, nil })
	if err != nil {
		return err
	}
	if flags.reportFile != "" { // opened first, so that a wrong path costs no charge
		file, openErr := os.OpenFile(flags.reportFile, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if openErr != nil {
			return fmt.Errorf("--report: %w", openErr)
		}
		report.Driver, report.Mode = trial.Account.Driver.Name, string(a.settings.Load().Mode)
		defer func() {
			if errors.Is(err, errNotAgreed) {
				err = errors.Join(err, file.Close(), os.Remove(file.Name()))
				return
			}
			err = errors.Join(err, report.Write(file, customer), file.Close())
		}()
	}
	if a.logLevel.Level() == slog.LevelInfo { // the table says all that the log would
		a.logLevel.Set(slog.LevelWarn)
	}
	trial.CustomerID, trial.Wait = flags.customerID, flags.wait
	trial.Tell = func(text string) { fmt.Fprintln(p.stderr, text) }
	trial.Confirm = func(charge cashier.TestCharge) error {
		p.describeTrial(trial, charge)
		if flags.yes {
			return nil
		}
		return p.askToGoOn(ctx)
	}
	report.Findings, err = trial.Run(ctx)
	onlyCredentials := len(report.Findings) <= 1
	if err != nil && onlyCredentials {
		return err
	}
	return errors.Join(err, p.printFindings(report.Findings))
}

func (a *app) newTrial(ctx context.Context, name string) (*verify.Trial, error) {
	accounts := a.worker.Accounts()
	account, found := accounts.Named(name)
	if !found {
		var names []string
		for _, other := range accounts {
			names = append(names, other.Name)
		}
		return nil, fmt.Errorf("the settings have no account %q; use one of %s", name, strings.Join(names, ", "))
	}
	trial := &verify.Trial{Store: a.store, Worker: a.worker, Cashier: a.cashier, Account: account, Gateway: a.worker.Gateway(name),
		WebhookURL: strings.TrimSuffix(a.settings.Load().HTTP.PublicURL, "/") + "/webhooks/" + name}
	if trial.Gateway == nil {
		return nil, fmt.Errorf("account %q is off: set %s", name, credentialsOf(trial.Account))
	}
	err := a.view(ctx, func(tx *store.Tx) error {
		replicas, err := tx.Replicas(ctx)
		trial.Listening = slices.ContainsFunc(replicas, func(r store.Replica) bool { return r.Live })
		return err
	})
	return trial, err
}

func (p *process) describeTrial(trial *verify.Trial, charge cashier.TestCharge) {
	card := strings.TrimSpace(charge.Card.Brand + " card")
	if charge.Card.LastFour != "" {
		card += " ending " + charge.Card.LastFour
	}
	amount := billing.Money{Minor: charge.Order.AmountDue, Currency: charge.Order.Currency}
	fmt.Fprintln(p.stderr, plain(fmt.Sprintf("This charges %s to the %s of customer %s (%s), through %s, and then refunds it.",
		amount, card, trial.CustomerID, charge.Order.Buyer.Name, trial.Account.Name)))
	fmt.Fprintln(p.stderr, "The order and its credit note stay in the books.")
	if !trial.Listening {
		fmt.Fprintln(p.stderr, "No daemon is running, so the notification cannot be tested.")
	}
}

// askToGoOn returns nil if the person answers yes.
func (p *process) askToGoOn(ctx context.Context) error {
	fmt.Fprint(p.stderr, "Go on? [y/N] ")
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(p.stdin).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case answer := <-answers:
		if !slices.Contains([]string{"y", "yes", "s", "si", "sí", "sim"}, answer) {
			return errNotAgreed
		}
	}
	return nil
}

// printFindings returns an error if a finding is a fault.
func (p *process) printFindings(findings []verify.Finding) error {
	table := tabwriter.NewWriter(p.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\t\tASSUMED\tSEEN")
	faults := 0
	for _, f := range findings {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", f.Verdict, f.Subject, f.Assumed, f.Seen)
		if f.Verdict == verify.Fault {
			faults++
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for _, f := range findings {
		if f.Advice != "" {
			fmt.Fprintf(p.stdout, "\n%s: %s\n", f.Subject, plain(f.Advice))
		}
	}
	if faults > 0 {
		return fmt.Errorf("found %s", counted(faults, "fault"))
	}
	return nil
}
