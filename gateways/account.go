package gateways

import (
	"slices"

	"github.com/billingd/billingd/billing"
)

// Account is a driver with credentials and a name. Every card, payment and checkout belongs to an account, and
// stores the account's name as its gateway. Each account has a client of its own, and so its own pacing and breaker.
type Account struct {
	Name     string
	Driver   *Driver `json:"-"`
	Settings Settings
}

// On reports whether the account has credentials.
func (a Account) On() bool { return !a.Settings.Limits()[0].Off }

// Limits has an entry for each currency that the account takes.
func (a Account) Limits() []billing.GatewayLimits {
	limits := a.Settings.Limits()
	for i := range limits {
		limits[i].Name = a.Name
	}
	return limits
}

// Options returns the options of the account's client, as far as the settings give them.
func (a Account) Options() Options {
	options := a.Settings.Options()
	options.Account = a.Name
	return options
}

// Section is the account's place in the settings, as messages name it.
func (a Account) Section() string { return a.Options().Section(a.Driver.Name) }

// Accounts lists the accounts in the order of the settings, whether they are on or off.
type Accounts []Account

// Limits is what billing.Policy lists as its Gateways.
func (accounts Accounts) Limits() (limits []billing.GatewayLimits) {
	for _, account := range accounts {
		limits = append(limits, account.Limits()...)
	}
	return limits
}

// Named returns the account of that name, and false if the settings lack it.
func (accounts Accounts) Named(name string) (Account, bool) {
	i := slices.IndexFunc(accounts, func(a Account) bool { return a.Name == name })
	if i < 0 {
		return Account{}, false
	}
	return accounts[i], true
}

// Driver returns the driver of an account. For an account that the settings lack it returns an empty
// driver, which has the account's name as its title.
func (accounts Accounts) Driver(name string) *Driver {
	account, found := accounts.Named(name)
	if !found {
		return &Driver{Name: name, Title: name}
	}
	return account.Driver
}
