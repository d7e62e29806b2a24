"""This module is `smgym data`, which lists the public homes and fills their cache."""

import argparse
from typing import Any

from smgym.cli.display import printable

HELP = "list the public homes that a name stands for, and fetch them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Fetch the public homes that are named, and list all with their sources and what is cached."
    parser.epilog = (
        "The variable SMGYM_DATA names the cache, by default smgym in your cache folder. SMGYM_DATA_URL names a mirror "
        "that serves REPOSITORY/COMMIT/PATH, or is none to forbid downloads."
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="homes to fetch, such as fontana-1; a data set, as fontana; or all")
    add("--from", dest="folder", metavar="FOLDER", help="download nothing: take copies, by checksum, at any depth")


def run(args: argparse.Namespace) -> dict[str, Any]:
    from smgym.reader.public import cache
    from smgym.reader.public.catalogue import DATA_SETS, NAMES, files_of_home, homes_named

    names = [name for given in args.names for name in homes_named(given)]
    files = [file for name in names or NAMES for file in files_of_home(name)]
    if args.folder is not None:
        taken = cache.take_files(args.folder, files)
        if not taken:
            raise ValueError(f"no file in {args.folder} has the checksum of a wanted file; it must be an exact copy")
        if names and (missing := [file.name for file in dict.fromkeys(files) if not cache.is_cached(file)]):
            raise ValueError(f"{args.folder} holds no exact copy of {', '.join(missing)}; the rest is in the cache")
    elif names:
        cache.fetch_files(files)
    homes = [
        {
            "name": name,
            "cached": all(map(cache.is_cached, files_of_home(name))),
            "bytes": sum(file.size for file in files_of_home(name)),
            **{field: value for field, value in data_set._asdict().items() if field != "numbers"},
        }
        for key, data_set in DATA_SETS.items()
        for name in homes_named(key)
    ]
    result = {"cache": str(cache.cache_folder()), "homes": homes}
    if not args.json:
        _print(result)
    return result


def _print(result: dict[str, Any]) -> None:
    for repository in dict.fromkeys(home["repository"] for home in result["homes"]):
        homes = [home for home in result["homes"] if home["repository"] == repository]
        first, cached = homes[0], [home["name"] for home in homes if home["cached"]]
        print(" to ".join(dict.fromkeys([first["name"], homes[-1]["name"]])))
        print(f"  {first['content']}\n  Credit   {first['credit']}\n  Licence  {first['licence']}")
        print(f"  Source   https://github.com/{repository}/tree/{first['commit']}/{first['folder']}")
        print(f"  Cached   {'yes' if len(cached) == len(homes) else ', '.join(cached) or 'no'}\n")
    print(printable(f"The cache is {result['cache']}. A home is fetched when first used, or by `smgym data NAME`."))
