package localdb

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const oldestMajor = 15

// machine is where this host keeps things.
type machine struct {
	path     []string // the folders of PATH
	usual    []string // patterns of the folders that packages install to
	readable string   // where root puts a copy of downloaded programs for the server's user
	fdLinks  string   // the folder through which a process reaches its open files, if there is one
}

func thisMachine() machine {
	return machine{
		path: filepath.SplitList(os.Getenv("PATH")),
		usual: []string{
			"/usr/lib/postgresql/*/bin", // Debian, Ubuntu
			"/usr/pgsql-*/bin",          // RHEL, Fedora
			"/usr/libexec/postgresql*",  // Alpine
			"/usr/lib/postgresql*/bin",  // SUSE
			"/opt/homebrew/opt/postgresql*/bin",
			"/usr/local/opt/postgresql*/bin",
			"/home/linuxbrew/.linuxbrew/opt/postgresql*/bin",
			"/Applications/Postgres.app/Contents/Versions/*/bin",
			"/usr/local/pgsql/bin",
			"/usr/bin",
		},
		readable: "/var/cache/billingd-postgres",
		fdLinks:  "/proc/self/fd",
	}
}

// findPrograms returns the folder of programs that user can run on data of the
// given major version, or of any supported one if that is 0.
func (c *cluster) findPrograms(ctx context.Context, user account, major int) (string, error) {
	if c.BinDir != "" {
		dir, err := filepath.Abs(c.BinDir)
		if err != nil {
			return "", err
		}
		return dir, checkPrograms(ctx, user, dir, major)
	}
	var unfit []error
	for _, dir := range c.machine.installed() {
		err := checkPrograms(ctx, user, dir, major)
		if err == nil {
			return dir, nil
		}
		unfit = append(unfit, err)
	}
	if err := ctx.Err(); err != nil {
		return "", err
	}
	// Data that has lost its version to a system upgrade needs a person's
	// decision, unless that version is an earlier download.
	upgraded := major != 0 && len(unfit) > 0
	dir, err := c.downloadPrograms(ctx, user, major, upgraded)
	switch {
	case err == nil:
		return dir, nil
	case upgraded:
		return "", fmt.Errorf("the data was made by PostgreSQL %d: install that version, or convert the data with pg_upgrade: %w", major, errors.Join(unfit...))
	default:
		return "", errors.Join(append(unfit, err)...)
	}
}

// installed lists the folders that hold a server: PATH's in order, then the
// usual ones, newest first.
func (m machine) installed() []string {
	var usual []string
	for _, pattern := range m.usual {
		matches, _ := filepath.Glob(pattern) // fails only on a malformed pattern
		usual = append(usual, matches...)
	}
	slices.SortStableFunc(usual, func(a, b string) int { return cmp.Compare(lastNumber(b), lastNumber(a)) })
	var dirs []string
	for _, dir := range slices.Concat(m.path, usual) {
		program, err := filepath.EvalSymlinks(filepath.Join(dir, "postgres"))
		if err == nil && filepath.IsAbs(dir) && !slices.Contains(dirs, filepath.Dir(program)) {
			dirs = append(dirs, filepath.Dir(program))
		}
	}
	return dirs
}

var number = regexp.MustCompile(`\d+`)

func firstNumber(text string) int {
	n, _ := strconv.Atoi(number.FindString(text))
	return n
}

// lastNumber is the version in a folder's name, as in /usr/pgsql-16/bin.
func lastNumber(dir string) int {
	numbers := number.FindAllString(dir, -1)
	if len(numbers) == 0 {
		return 0
	}
	return firstNumber(numbers[len(numbers)-1])
}

func checkPrograms(ctx context.Context, user account, dir string, want int) error {
	for _, name := range []string{"postgres", "initdb"} {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			return fmt.Errorf("%s does not hold PostgreSQL's server programs: %w", dir, err)
		}
	}
	output, err := user.command(ctx, filepath.Join(dir, "postgres"), "--version").CombinedOutput()
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("the server runs as %s, who may not run the programs in %s: move the installation to a folder that every user can enter, such as /opt: %w", user, dir, err)
	}
	if err != nil {
		return fmt.Errorf("postgres in %s does not run: %w: %s", dir, err, bytes.TrimSpace(output))
	}
	_, version, _ := strings.Cut(string(output), "(PostgreSQL)")
	switch major := firstNumber(version); {
	case major == 0:
		return fmt.Errorf("postgres in %s gives no version: it printed %q", dir, bytes.TrimSpace(output))
	case want != 0 && major != want:
		return fmt.Errorf("%s holds PostgreSQL %d, but the data needs PostgreSQL %d", dir, major, want)
	case major < oldestMajor:
		return fmt.Errorf("%s holds PostgreSQL %d, but billingd needs %d or newer", dir, major, oldestMajor)
	}
	return nil
}
