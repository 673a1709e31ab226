package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/worker"
)

// checkGateways asks each account that is on whether it takes its credentials.
func checkGateways(ctx context.Context, list *checklist, setup worker.Setup) {
	for _, account := range setup.Accounts {
		at := slices.IndexFunc(setup.Gateways, func(client gateways.Gateway) bool { return client.Limits().Name == account.Name })
		if at < 0 {
			list.note(account.Name, "off: set "+credentialsOf(account)+" to turn it on")
			continue
		}
		if err := setup.Gateways[at].Ready(ctx); err != nil {
			list.failed(account.Name, fmt.Errorf("%s (see %s.base_url, %s)", plain(err.Error()), account.Section(), credentialsOf(account)))
			continue
		}
		var currencies []string
		for _, limits := range account.Limits() {
			currencies = append(currencies, string(limits.Currency))
		}
		list.ok(account.Name, "takes the credentials, and charges in "+strings.Join(currencies, ", ")+"; only billingd verify shows that it may charge")
	}
}

// credentialsOf names the settings that turn an account on.
func credentialsOf(account gateways.Account) string {
	var keys []string
	for _, key := range account.Driver.Credentials {
		keys = append(keys, account.Section()+"."+key)
	}
	return strings.Join(keys, " and ")
}

// checkCurrencies warns of each plan on sale that nobody could pay for with a card.
func checkCurrencies(list *checklist, accounts gateways.Accounts, plans []billing.Plan) {
	for _, plan := range plans {
		taken := slices.ContainsFunc(accounts.Limits(), func(g billing.GatewayLimits) bool { return !g.Off && g.Currency == plan.Price.Currency })
		if !taken && !plan.Archived && plan.Price.Minor > 0 {
			list.note("catalogue", fmt.Sprintf("plan %q is in %s, and no gateway that is on charges in that", plan.Code, plan.Price.Currency))
		}
	}
}

// strandedCards has a sentence for each account that holds cards and is not on.
func (a *app) strandedCards(ctx context.Context, accounts gateways.Accounts) (missing, off []string, err error) {
	counts, err := a.store.CardsByGateway(ctx)
	for _, count := range counts {
		const effect = "nothing is charged to them, and nobody is dunned for that"
		cards := counted(count.Cards, "saved card")
		account, found := accounts.Named(count.Gateway)
		switch {
		case !found:
			missing = append(missing, fmt.Sprintf("the settings have no account named %q, which holds %s: %s. If it was renamed or removed, put it back under that name",
				count.Gateway, cards, effect))
		case !account.On():
			off = append(off, fmt.Sprintf("account %q is off, and holds %s: %s. Set %s", count.Gateway, cards, effect, credentialsOf(account)))
		}
	}
	return missing, off, err
}

func (a *app) warnOfStrandedCards(ctx context.Context) {
	missing, off, err := a.strandedCards(ctx, a.worker.Accounts())
	if err != nil && ctx.Err() == nil {
		a.log.Warn("the saved cards could not be compared with the gateway accounts", "error", err)
	}
	for _, sentence := range slices.Concat(missing, off) {
		a.log.Warn(sentence)
	}
}

func (a *app) checkCards(ctx context.Context, list *checklist, accounts gateways.Accounts) {
	missing, off, err := a.strandedCards(ctx, accounts)
	list.failed("cards", err)
	for _, sentence := range missing {
		list.failed("cards", errors.New(sentence))
	}
	for _, sentence := range off {
		list.note("cards", sentence)
	}
}
