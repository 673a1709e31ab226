// Command bench measures the real billingd binary against yardsticks that run in turn with it, on
// one private PostgreSQL with fsync on, and prints medians of ratios.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"text/tabwriter"
)

type measure struct {
	name string
	take func(*bench) error
}

var measures = []measure{
	{"mercadopago", (*bench).mercadoPago}, {"pagopar", (*bench).pagopar}, {"latency", (*bench).latency}, {"slow", (*bench).slowCharges},
	{"hang", (*bench).hangingGateway}, {"replicas", (*bench).replicas}, {"months", (*bench).months}, {"feature", (*bench).featureReads},
	{"million", (*bench).million},
}

func main() {
	var names []string
	for _, m := range measures {
		names = append(names, m.name)
	}
	b := &bench{}
	only := flag.String("only", strings.Join(names, ","), "the measures to take")
	flag.StringVar(&b.binary, "billingd", "bin/billingd", "the program to measure")
	flag.StringVar(&b.yardstick, "ceiling", "bin/ceiling", "the built yardstick")
	flag.IntVar(&b.rounds, "rounds", 3, "rounds of each quick measure")
	flag.Float64Var(&b.scale, "scale", 1, "multiplies every number of subscribers")
	flag.Parse()
	chosen := strings.Split(*only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			log.Fatalf("there is no measure %q; there are %v", name, names)
		}
	}
	if err := b.takeAll(chosen); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) takeAll(chosen []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	defer func() { err = errors.Join(err, b.close()) }()
	if err := b.open(ctx); err != nil {
		return err
	}
	for _, m := range measures {
		if slices.Contains(chosen, m.name) {
			if err = m.take(b); err != nil {
				err = fmt.Errorf("%s: %w", m.name, err)
				break
			}
		}
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Measure\tResult\tGoal\t\tFrom")
	for _, row := range b.rows {
		fmt.Fprintln(table, row)
	}
	return errors.Join(err, table.Flush())
}

// atLeast and atMost add a row to the table of results.
func (b *bench) atLeast(name string, result, goal float64, from string, args ...any) {
	b.addRow(name, result, fmt.Sprintf(">= %g", goal), result >= goal, fmt.Sprintf(from, args...))
}

func (b *bench) atMost(name string, result, goal float64, from string, args ...any) {
	b.addRow(name, result, fmt.Sprintf("<= %g", goal), result <= goal, fmt.Sprintf(from, args...))
}

func (b *bench) addRow(name string, result float64, goal string, met bool, from string) {
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	row := fmt.Sprintf("%s\t%.2f\t%s\t%s\t%s", name, result, goal, verdict, from)
	log.Print(row)
	b.rows = append(b.rows, row)
}

// inTurn takes two figures one after the other in each round, and returns the medians of the
// ratios and of each.
func inTurn(rounds int, first, second func() (float64, error)) (ratio, a, b float64, err error) {
	var ratios, firsts, seconds []float64
	for range rounds {
		if a, err = first(); err != nil {
			return 0, 0, 0, err
		}
		if b, err = second(); err != nil {
			return 0, 0, 0, err
		}
		log.Printf("  %.4g against %.4g", a, b)
		ratios, firsts, seconds = append(ratios, a/b), append(firsts, a), append(seconds, b)
	}
	return median(ratios), median(firsts), median(seconds), nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
