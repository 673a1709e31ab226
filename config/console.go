package config

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Console says who may log in to the operator's console. With nobody, it is off.
type Console struct {
	Password Secret        `key:"password"`
	Users    []ConsoleUser `key:"users"`
}

// ConsoleUser is a person with a password of their own, so that the record of actions can name them.
type ConsoleUser struct {
	Name     string `key:"name" required:"true" format:"line"`
	Password Secret `key:"password" required:"true"`
}

// consoleAdmin is the user whose password is console.password.
const consoleAdmin = "admin"

// Everyone lists the users, with the one of console.password if that is set.
func (c Console) Everyone() []ConsoleUser {
	if c.Password == "" {
		return c.Users
	}
	return append(slices.Clone(c.Users), ConsoleUser{consoleAdmin, c.Password})
}

func (l *loader) checkConsole(c *Config) {
	const shortest, longest = 12, 1000
	everyone := c.Console.Everyone()
	for i, user := range everyone {
		key := "console"
		if i < len(c.Console.Users) {
			key = fmt.Sprintf("console.users[%d]", i)
		}
		if length := utf8.RuneCountInString(user.Password.Reveal()); length > 0 && (length < shortest || length > longest) {
			l.refuse(key+".password", "needs from %d to %d characters; openssl rand -hex 16 makes one", shortest, longest)
		}
		if user.Name != "" && slices.ContainsFunc(everyone[i+1:], func(other ConsoleUser) bool { return strings.EqualFold(other.Name, user.Name) }) {
			l.refuse(key+".name", "%q is also another user's; console.password belongs to %q", user.Name, consoleAdmin)
		}
	}
}
