package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

type auditFlags struct {
	gateways, asJSON bool
	from, to         string
}

func (p *process) auditCommand() *cobra.Command {
	how, flags := opening{readOnly: true, anyZone: true}, auditFlags{}
	command := &cobra.Command{
		Use:   "audit",
		Short: "Check the books; exit 1 with a list if they are wrong",
		Long: "Check that lines add up to totals, payments and refunds to orders and entries to balances, that numbers have no gaps,\n" +
			"and that no period is billed twice or skipped. Also name periods much shorter than their price, use left unbilled, orders\n" +
			"overdue past their last day, debts that nothing will collect, and rows that cannot be read.\n" +
			"It changes nothing, and may run beside the daemon.",
		Args: takes(0),
		RunE: func(command *cobra.Command, _ []string) error {
			if !flags.gateways && flags.from+flags.to != "" {
				return errors.New("--from and --to go with --gateways; the books are always checked whole")
			}
			return p.withApp(command.Context(), how, func(a *app) error { return p.audit(command.Context(), a, flags) })
		},
	}
	command.Flags().BoolVar(&flags.gateways, "gateways", false, "also ask each gateway about its payments, and list every difference")
	command.Flags().StringVar(&flags.from, "from", "", "the first `DATE` of the payments to ask about (default 30 days ago)")
	command.Flags().StringVar(&flags.to, "to", "", "the last `DATE` (default today)")
	command.Flags().BoolVar(&flags.asJSON, "json", false, "print the findings as a JSON array")
	addNowFlag(command, &how.now)
	return command
}

// span is the time from the start of the first day to the end of the last.
func (f auditFlags) span(m billing.Moment) (since, before time.Time, err error) {
	today := m.Now.In(m.Zone)
	first, err := time.Parse(time.DateOnly, cmp.Or(f.from, today.AddDate(0, 0, -30).Format(time.DateOnly)))
	if err != nil {
		return since, before, fmt.Errorf("--from: %q is not a date such as 2027-03-01", f.from)
	}
	last, err := time.Parse(time.DateOnly, cmp.Or(f.to, today.Format(time.DateOnly)))
	if err != nil {
		return since, before, fmt.Errorf("--to: %q is not a date such as 2027-03-31", f.to)
	}
	if last.Before(first) {
		return since, before, fmt.Errorf("the last date, %s, is before the first, %s", last.Format(time.DateOnly), first.Format(time.DateOnly))
	}
	return billing.LocalTime(first, m.Zone), billing.LocalTime(last.AddDate(0, 0, 1), m.Zone), nil
}

func (p *process) audit(ctx context.Context, a *app, flags auditFlags) error {
	since, before, err := flags.span(a.worker.Moment())
	if err != nil {
		return err
	}
	if flags.gateways && len(a.worker.Gateways()) == 0 {
		return errors.New("--gateways: no gateway has credentials in the settings")
	}
	out := bufio.NewWriter(p.stdout)
	list, count, compared := jsonList[store.Finding]{out: out}, 0, 0
	found := func(f store.Finding) error {
		if count++; flags.asJSON {
			return list.add(f)
		}
		_, err := fmt.Fprintf(out, "%s: %s: %s\n", f.Check, plain(f.Subject), plain(f.Problem))
		return err
	}
	err = a.store.AuditAt(ctx, a.worker.Moment(), found)
	var skipped []string
	if err == nil && flags.gateways {
		skipped, err = a.accountsNotOn(ctx, since, before)
	}
	for _, account := range skipped {
		fmt.Fprintf(p.stderr, "The payments of %s are not compared, because that account is missing or off.\n", plain(account))
	}
	if err == nil && flags.gateways {
		compared, err = a.worker.AuditGateways(ctx, since, before, found)
	}
	switch {
	case flags.asJSON:
		list.end()
		fmt.Fprintln(out)
	case err != nil || count > 0:
	case len(skipped) > 0:
		fmt.Fprintf(out, "The books are in order, and agree with the gateways that are on. Payments compared: %d.\n", compared)
	case flags.gateways:
		fmt.Fprintf(out, "The books are in order, and agree with the gateways. Payments compared: %d.\n", compared)
	default:
		fmt.Fprintln(out, "The books are in order.")
	}
	if err == nil && count > 0 {
		err = fmt.Errorf("the audit failed; findings: %d (amounts with no currency are in minor units)", count)
	}
	return errors.Join(out.Flush(), err)
}

// accountsNotOn lists the gateway accounts that have payments in a span of time, and cannot be asked about them.
func (a *app) accountsNotOn(ctx context.Context, since, before time.Time) ([]string, error) {
	names, err := a.store.GatewaysPaidThrough(ctx, since, before)
	return slices.DeleteFunc(names, func(name string) bool {
		account, found := a.worker.Accounts().Named(name)
		return found && account.On()
	}), err
}
