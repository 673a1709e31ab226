//go:build compat

package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/internal/testing/expect"
)

// setting is a row of docs/settings.md. A test in config/ holds that page to the code, in each version.
type setting struct {
	// key is such as "dunning.then", or "plans[].code" within a list.
	key string
	// fallback is the default, "required" or empty.
	fallback string
	meaning  string
}

var (
	settingRow = regexp.MustCompile("(?m)^\\| `([^`]+)` \\|([^|]*)\\|(.*)$")
	// choiceTag is the last part of a key, and the words that it takes, in the source of config/.
	choiceTag = regexp.MustCompile(`key:"(\w+)".*oneof:"([^"]+)"`)
)

func settingsOf(t *testing.T, v version) (settings []setting) {
	t.Helper()
	for _, row := range settingRow.FindAllStringSubmatch(v.read(t, "docs/settings.md"), -1) {
		settings = append(settings, setting{row[1], strings.Trim(row[2], " `"), row[3]})
	}
	if len(settings) == 0 {
		t.Fatalf("docs/settings.md of %s lists no setting", v.name)
	}
	return settings
}

// choicesOf lists the words that the version's settings take, by the last part of their keys.
func choicesOf(t *testing.T, v version) map[string][]string {
	t.Helper()
	choices := map[string][]string{}
	for _, path := range v.files(t, "config/*.go") {
		for _, tag := range choiceTag.FindAllStringSubmatch(v.read(t, path), -1) {
			choices[tag[1]] = append(choices[tag[1]], strings.Fields(tag[2])...)
		}
	}
	if len(choices) == 0 {
		t.Fatalf("config/ of %s has no setting with choices", v.name)
	}
	return choices
}

var load = config.Load //nolint:staticcheck // It is what the release's callers use.

// The words with which today's loader refuses a name or a choice. A probe sets one thing alone, so
// it may meet other complaints, which mean nothing here.
const (
	unknownKey      = "unknown key"
	unknownVariable = "unknown variable"
	unknownChoice   = "is not one of"
)

// complaintsAboutFile is what today's loader says of a file that gives one key a value.
func complaintsAboutFile(t *testing.T, key, value string) string {
	t.Helper()
	text := value
	for _, part := range slices.Backward(strings.Split(key, ".")) {
		name, isList := strings.CutSuffix(part, "[]")
		if isList {
			text = "[" + text + "]"
		}
		text = fmt.Sprintf("{%s: %s}", name, text)
	}
	file := filepath.Join(t.TempDir(), "billingd.yaml")
	expect.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	_, err := load(file, nil)
	return fmt.Sprint(err)
}

func complaintsAboutVariable(name string) string {
	_, err := load("", []string{name + "=1"})
	return fmt.Sprint(err)
}

// variables lists the names under which the environment gives a setting. A list is given whole.
func (s setting) variables() []string {
	key, _, _ := strings.Cut(s.key, "[]")
	name := "BILLINGD_" + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
	if strings.Contains(s.meaning, "Secret.") {
		return []string{name, name + "_FILE"}
	}
	return []string{name}
}

func TestTheProbesOfSettingsKnowARefusal(t *testing.T) {
	t.Parallel()
	for refusal, complaints := range map[string][]string{
		unknownKey:      {complaintsAboutFile(t, "dunning.sample", "1"), complaintsAboutFile(t, "plans[].features[].tiers[].sample", "1")},
		unknownVariable: {complaintsAboutVariable("BILLINGD_SAMPLE")},
		unknownChoice:   {complaintsAboutFile(t, "dunning.then", "sample"), complaintsAboutFile(t, "email.skip", "sample")},
	} {
		for _, complaint := range complaints {
			expect.Equal(t, fmt.Sprintf("%q says %q", complaint, refusal), strings.Contains(complaint, refusal), true)
		}
	}
}

func TestReleasedSettingsAreStillTaken(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release version) {
		choices := choicesOf(t, release)
		for _, s := range settingsOf(t, release) {
			if strings.Contains(complaintsAboutFile(t, s.key, "1"), unknownKey) {
				t.Errorf("the key %s is no longer known", s.key)
			}
			for _, name := range s.variables() {
				if strings.Contains(complaintsAboutVariable(name), unknownVariable) {
					t.Errorf("the variable %s is no longer known", name)
				}
			}
			lastPart := strings.TrimPrefix(s.key, s.section())
			for _, choice := range choices[lastPart] {
				isOurs := strings.Contains(s.meaning, "`"+choice+"`") // several keys may end alike
				if isOurs && strings.Contains(complaintsAboutFile(t, s.key, choice), unknownChoice) {
					t.Errorf("%s no longer takes %s", s.key, choice)
				}
			}
		}
		if _, err := load(filepath.Join(release.source, "examples/billingd.yaml"), nil); err != nil {
			t.Errorf("the release's sample settings no longer load: %v", err)
		}
	})
}

// correctedDefaults has each default that was changed on purpose, which the upgrade steps must name.
var correctedDefaults = map[string]string{"mercadopago.form": "credential_on_file"}

func TestReleasedSettingsKeepTheirDefaults(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release version) {
		promised := map[string]string{}
		sections := map[string]bool{}
		for _, s := range settingsOf(t, release) {
			promised[s.key] = s.fallback
			sections[s.section()] = true
		}
		for _, s := range settingsOf(t, today) {
			old, wasReleased := promised[s.key]
			switch {
			case wasReleased && correctedDefaults[s.key] == s.fallback && s.fallback != "":
				expect.Contains(t, today.read(t, "docs/upgrading.md"), "`"+s.fallback+"`, the new default of `"+s.key+"`")
			case wasReleased && old != "required":
				expect.Equal(t, "the default of "+s.key, s.fallback, old)
			case !wasReleased && s.fallback == "required" && sections[s.section()]:
				t.Errorf("%s is new and required, so settings that were right are now refused", s.key)
			}
		}
	})
}

// section is the key without its last part.
func (s setting) section() string { return s.key[:strings.LastIndex(s.key, ".")+1] }
