// Drives an aggregate as SQL Server does, through reflection, one command for each line of input.
using System;
using System.Collections.Generic;
using System.Data.SqlTypes;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Reflection;
using Microsoft.SqlServer.Server;

// Counts comparisons, and settles each value only when it must: M. D. McIlroy's adversary for quicksort.
public class Adversary : IComparable<Adversary>
{
    public static long Comparisons;
    static int settled;
    static Adversary candidate;
    int value = int.MaxValue;

    public int CompareTo(Adversary other)
    {
        Comparisons++;
        if (value == int.MaxValue && other.value == int.MaxValue) (this == candidate ? this : other).value = settled++;
        if (value == int.MaxValue) candidate = this;
        else if (other.value == int.MaxValue) candidate = other;
        return value.CompareTo(other.value);
    }
}

static class Host
{
    static object Call(object target, string method, params object[] arguments)
    {
        return target.GetType().GetMethod(method).Invoke(target, arguments);
    }

    static void Main(string[] arguments)
    {
        var assembly = Assembly.LoadFrom(arguments[0]);
        var type = assembly.GetType("MedianUdf." + arguments[1]);
        bool isFloat = arguments[1] == "MedianFloat";
        var slots = new Dictionary<string, object>();
        for (string line; (line = Console.ReadLine()) != null;)
        {
            var words = line.Split(' ');
            if (!slots.ContainsKey(words[1])) slots[words[1]] = Activator.CreateInstance(type);
            var slot = slots[words[1]];
            switch (words[0])
            {
                case "init": Call(slot, "Init"); break;
                case "merge": Call(slot, "Merge", slots[words[2]]); break;
                case "add":
                    Call(slot, "Accumulate", isFloat
                        ? (object)(words[2] == "None" ? SqlDouble.Null : BitConverter.Int64BitsToDouble(long.Parse(words[2])))
                        : words[2] == "None" ? SqlDecimal.Null : SqlDecimal.Parse(words[2]));
                    break;
                case "spill":
                case "size":
                    var stream = new MemoryStream();
                    ((IBinarySerialize)slot).Write(new BinaryWriter(stream));
                    if (words[0] == "size") Console.WriteLine(stream.Length);
                    stream.Position = 0;
                    // The server may skip the constructor.
                    slots[words[1]] = System.Runtime.Serialization.FormatterServices.GetUninitializedObject(type);
                    ((IBinarySerialize)slots[words[1]]).Read(new BinaryReader(stream));
                    break;
                case "end":
                    var result = (INullable)Call(slot, "Terminate");
                    Console.WriteLine(result.IsNull ? "None" : isFloat
                        ? BitConverter.DoubleToInt64Bits(((SqlDouble)result).Value).ToString() : result.ToString());
                    break;
                case "describe":
                    var a = type.GetCustomAttribute<SqlUserDefinedAggregateAttribute>();
                    var writable = assembly.GetTypes().SelectMany(t => t.GetFields((BindingFlags)(-1)))
                        .Count(f => f.IsStatic && !f.IsInitOnly && !f.IsLiteral);
                    Console.WriteLine($"{a.Format} {a.MaxByteSize} duplicates={a.IsInvariantToDuplicates} " +
                        $"nulls={a.IsInvariantToNulls} empty={a.IsNullIfEmpty} statics={writable} " +
                        assembly.ImageRuntimeVersion + " " +
                        string.Join(",", assembly.GetReferencedAssemblies().Select(r => r.Name + r.Version.Major).OrderBy(n => n)));
                    break;
                case "attack":
                    var bag = Activator.CreateInstance(assembly.GetType("MedianUdf.Bag`1").MakeGenericType(typeof(Adversary)));
                    for (int i = int.Parse(words[1], CultureInfo.InvariantCulture); i > 0; i--) Call(bag, "Add", new Adversary());
                    Adversary.Comparisons = 0;
                    Call(bag, "Middle", null, null);
                    Console.WriteLine(Adversary.Comparisons);
                    break;
            }
        }
    }
}
