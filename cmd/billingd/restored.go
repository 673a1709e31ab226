package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/exporter"
	"github.com/billingd/billingd/store"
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

type bulkRuling struct {
	kind billing.HoldKind
	billing.Ruling
	currency, customersFile string
}

func (p *process) settleAllCommand() *cobra.Command {
	var how opening
	var bulk bulkRuling
	command := &cobra.Command{
		Use:   "settle-all KIND DECISION",
		Short: "Settle every hold of one kind alike: restored, arrears, not_charged or broken_record",
		Args:  takes(2),
		RunE: func(command *cobra.Command, args []string) error {
			bulk.kind, bulk.Decision, bulk.DecidedBy = billing.HoldKind(args[0]), billing.Decision(args[1]), operator()
			// Each of the other kinds is about one payment, which needs its own evidence.
			kinds := []billing.HoldKind{billing.HoldRestored, billing.HoldArrears, billing.HoldNotCharged, billing.HoldBroken}
			if !slices.Contains(kinds, bulk.kind) {
				return fmt.Errorf("only holds of the kinds %v can be settled together", kinds)
			}
			if !slices.Contains(bulk.kind.Decisions(), bulk.Decision) {
				return fmt.Errorf("a hold of kind %s is settled with one of %v", bulk.kind, bulk.kind.Decisions())
			}
			if bulk.Decision == billing.DecidePaid {
				bulk.Evidence = "settled in bulk"
			}
			return p.withApp(command.Context(), how, func(a *app) error { return p.settleAll(command.Context(), a, bulk) })
		},
	}
	command.Flags().StringVar(&bulk.customersFile, "customers", "", "only for the customers whose ids are in `FILE`, one a line")
	command.Flags().StringVar(&bulk.currency, "currency", "", "only for orders in this `CURRENCY`, which is one gateway's")
	command.Flags().StringVar(&bulk.Note, "note", "", "`TEXT` to keep with each decision")
	addNowFlag(command, &how.now)
	return command
}

func (p *process) settleAll(ctx context.Context, a *app, bulk bulkRuling) error {
	holds, err := bulk.choose(ctx, a)
	if err != nil {
		return err
	}
	settled := 0
	var refusals error
	for _, hold := range holds {
		_, err := a.cashier.Settle(context.WithoutCancel(ctx), hold.ID, bulk.Ruling)
		if _, refused := errors.AsType[*billing.Error](err); refused {
			refusals = errors.Join(refusals, fmt.Errorf("%s: %w", hold.ID, err))
		} else if err != nil || ctx.Err() != nil {
			refusals = errors.Join(refusals, err, ctx.Err())
			break
		} else {
			settled++
		}
	}
	fmt.Fprintf(p.stdout, "Settled as %s: %d of %d.\n", bulk.Decision, settled, len(holds))
	return refusals
}

// choose lists the holds first, so that a file with a mistyped id settles nothing.
func (b bulkRuling) choose(ctx context.Context, a *app) (holds []*billing.Hold, err error) {
	named, err := readCustomerIDs(b.customersFile)
	if err != nil {
		return nil, err
	}
	var currency billing.Currency
	if b.currency != "" {
		if currency, err = billing.ParseCurrency(b.currency); err != nil {
			return nil, err
		}
	}
	unmet := maps.Clone(named)
	for hold, err := range exporter.All(ctx, store.Filter{Status: "open"}, a.store.Holds) {
		if err != nil {
			return nil, err
		}
		if hold.Kind != b.kind || (named != nil && !named[hold.CustomerID]) {
			continue
		}
		if currency != "" {
			order, err := a.store.Order(ctx, hold.OrderID)
			if err != nil {
				return nil, fmt.Errorf("--currency goes with holds on orders: %w", err)
			}
			if order.Currency != currency {
				continue
			}
		}
		holds = append(holds, hold)
		delete(unmet, hold.CustomerID)
	}
	if ids := slices.Sorted(maps.Keys(unmet)); len(ids) > 0 {
		return nil, fmt.Errorf("%s names %d customers who have no such hold, among them %q; nothing was settled", b.customersFile, len(ids), ids[:min(len(ids), 10)])
	}
	return holds, nil
}

// readCustomerIDs returns nil for no file.
func readCustomerIDs(path string) (map[string]bool, error) {
	if path == "" {
		return nil, nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if billing.CheckText("file", string(content), len(content)) != nil {
		return nil, fmt.Errorf("%s is not UTF-8 text", path)
	}
	ids := map[string]bool{}
	for _, line := range strings.FieldsFunc(strings.TrimPrefix(string(content), "\uFEFF"), func(r rune) bool { return r == '\n' || r == '\r' }) {
		if id := strings.TrimSpace(line); id != "" {
			ids[id] = true
		}
	}
	return ids, nil
}
