package main

import (
	"bufio"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/billingd/billingd/worker"
)

func (p *process) restoredCommand() *cobra.Command {
	var how opening
	var asJSON bool
	command := &cobra.Command{
		Use:   "restored",
		Short: "Make a database that was restored from a backup safe to run on",
		Long: "Run this after restoring a backup and before any run. The gateways then know payments that the database does not,\n" +
			"so it holds every open order and every period due up to now, and books the payments that MercadoPago confirms.",
		Args: takes(0),
		RunE: func(command *cobra.Command, _ []string) error {
			return p.withApp(command.Context(), how, func(a *app) error {
				result, err := a.worker.Restored(command.Context())
				if err != nil {
					return err
				}
				if asJSON {
					return json.NewEncoder(p.stdout).Encode(result)
				}
				return p.printRestoration(result)
			})
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	addNowFlag(command, &how.now)
	return command
}

func (p *process) printRestoration(r worker.Restoration) error {
	out := bufio.NewWriter(p.stdout)
	fmt.Fprintf(out, "Payments confirmed by the gateway and booked again: %d\nOrders newly held: %d\n", r.Recovered, r.Held)
	if len(r.Unmatched) > 0 {
		fmt.Fprintln(out, "\nThese payments were taken and fit no order. Settle or refund each by hand:")
	}
	for _, u := range r.Unmatched {
		fmt.Fprintf(out, "  %s payment %s  %s %s  %s\n", u.Gateway, u.PaymentID, u.Amount, u.Currency, plain(u.CustomerID))
		if u.Pending {
			fmt.Fprintln(out, "    still pending: wait for its result before you settle its order")
		}
	}
	fmt.Fprintf(out, "\nNothing that was due by now is charged until you settle it. Compare with the gateways' panels, then:\n"+
		"  %s\n  # those who were charged, one customer id a line\n  %s\n  # all the rest\n  %s\n", p.commandLine("held"),
		p.commandLine("held", "settle-all", "restored", "paid", "--customers", "charged.txt"), p.commandLine("held", "settle-all", "restored", "not-charged"))
	return out.Flush()
}
