using System;

namespace MedianUdf
{
    // A group's values in no order, and selection of the middle ones in linear time, worst case included.
    [Serializable]
    internal sealed class Bag<T> where T : IComparable<T>
    {
        private T[] items = new T[8];
        private int count;

        public int Count
        {
            get { return count; }
        }

        public T this[int index]
        {
            get { return items[index]; }
        }

        public void Add(T item)
        {
            if (count == items.Length) Array.Resize(ref items, checked(count + count / 2));
            items[count++] = item;
        }

        public void AddAll(Bag<T> other)
        {
            for (int i = 0, end = other.count; i < end; i++) Add(other.items[i]);
        }

        public void Middle(out T low, out T high)
        {
            int lower = (count - 1) / 2;
            low = high = Select(0, count, lower);
            if (count % 2 == 1) return;
            // Selection has left the larger half after the lower middle value.
            high = items[lower + 1];
            for (int i = lower + 2; i < count; i++)
                if (items[i].CompareTo(high) < 0) high = items[i];
        }

        // Quickselect over [start, end). After a pivot that discards less than an eighth, the next one is
        // the median of medians, which discards at least three tenths.
        private T Select(int start, int end, int rank)
        {
            bool careful = false;
            while (end - start > 5)
            {
                int size = end - start;
                T pivot = careful ? MedianOfMedians(start, end) : items[start + size / 2];
                int less = start, greater = end;
                for (int i = start; i < greater;)
                {
                    int order = items[i].CompareTo(pivot);
                    if (order < 0) Swap(i++, less++);
                    else if (order > 0) Swap(i, --greater);
                    else i++;
                }
                if (rank < less) end = less;
                else if (rank >= greater) start = greater;
                else return pivot;
                careful = end - start > size - size / 8;
            }
            SortFew(start, end);
            return items[rank];
        }

        private T MedianOfMedians(int start, int end)
        {
            int medians = start;
            for (int first = start; first <= end - 5; first += 5)
            {
                SortFew(first, first + 5);
                Swap(first + 2, medians++);
            }
            return Select(start, medians, start + (medians - start) / 2);
        }

        private void SortFew(int start, int end)
        {
            for (int i = start + 1; i < end; i++)
                for (int j = i; j > start && items[j].CompareTo(items[j - 1]) < 0; j--) Swap(j, j - 1);
        }

        private void Swap(int a, int b)
        {
            T kept = items[a];
            items[a] = items[b];
            items[b] = kept;
        }
    }
}
